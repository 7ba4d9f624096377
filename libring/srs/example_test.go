package srs_test

import (
	"fmt"
	"log"

	"github.com/ringkv/ring/libring/srs"
)

// Three shards of two blocks each share one parity at the cost of RS(2,1).
func Example() {
	code, err := srs.New(2, 1, 3)
	if err != nil {
		log.Fatal(err)
	}
	shards := [][]string{{"ash", "elm"}, {"fig", "fir"}, {"oak", "yew"}}

	// Writing a block into empty space is an update whose delta is the block.
	parity := make([][3]byte, code.Period())
	for shard, blocks := range shards {
		for block, data := range blocks {
			stripe, position := code.Stripe(shard, block)
			code.Update(0, position, []byte(data), parity[stripe][:])
		}
	}

	const failed = 1
	for block := range shards[failed] {
		stripe, position := code.Stripe(failed, block)
		left := [][]byte{nil, nil, parity[stripe][:]}
		s, b := code.Block(stripe, 1-position)
		left[1-position] = []byte(shards[s][b])
		if err := code.Decode(left); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s, from stripe %d\n", left[position], stripe)
	}
	// Output:
	// fig, from stripe 2
	// fir, from stripe 0
}

func ExampleCode_Survival() {
	code, err := srs.New(3, 2, 6)
	if err != nil {
		log.Fatal(err)
	}
	shares, err := code.Survival()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(shares, code.Survives(0, 1, 2), code.Survives(0, 2, 4))
	// Output: [1/1 1/1 9/14 9/70] true false
}
