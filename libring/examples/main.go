// Examples runs the four use cases of the Ring paper against a cluster that has
// the memgests rep1, rep3 and srs32, as scripts/cluster starts it:
//
//	go run ./libring/examples temperature|auction|pagerank|blobs
//
// RING_ADDR names a data node. Each example uses keys under "example:" and
// removes what it made.
package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	ring "github.com/ringkv/ring/libring"
)

var examples = map[string]func(context.Context, *ring.Client){
	"temperature": temperature, "auction": auction, "pagerank": pagerank, "blobs": blobs,
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 || examples[os.Args[1]] == nil {
		log.Print("name one example: temperature, auction, pagerank or blobs")
		os.Exit(2)
	}
	ctx := context.Background()
	client := must(ring.Dial(ctx, strings.Split(cmp.Or(os.Getenv("RING_ADDR"), "127.0.0.1:7400"), ",")))
	examples[os.Args[1]](ctx, client)
	check(client.Close())
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// describe prints how a key is stored.
func describe(ctx context.Context, client *ring.Client, when, key string) {
	info := must(client.Stat(ctx, key))
	fmt.Printf("%s: %s, survives %d", when, info.Scheme, info.Survives)
	if info.Kept != "" {
		fmt.Printf(", with a fallback in %s", info.Kept)
	}
	if info.TTL > 0 {
		fmt.Print(", expires")
	}
	fmt.Println()
}
