package srs

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
)

func newCode(t testing.TB, k, m, s int) *Code {
	t.Helper()
	c, err := New(k, m, s)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// smallCodes runs f on every code with s <= 7 and m <= 4.
func smallCodes(t *testing.T, f func(*testing.T, *Code, *rand.Rand)) {
	for s := 1; s <= 7; s++ {
		for k := 1; k <= s; k++ {
			for m := 1; m <= 4; m++ {
				t.Run(fmt.Sprintf("%d,%d,%d", k, m, s), func(t *testing.T) {
					f(t, newCode(t, k, m, s), rand.New(rand.NewPCG(uint64(s), uint64(k<<8|m))))
				})
			}
		}
	}
}

func random(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

// locate returns the node and block that hold member i of a stripe.
func locate(c *Code, stripe, i int) (node, block int) {
	if i < c.k {
		return c.Block(stripe, i)
	}
	return c.s + i - c.k, stripe
}

func gather(c *Code, nodes [][][]byte, stripe int) (blocks [][]byte) {
	for i := range c.k + c.m {
		node, block := locate(c, stripe, i)
		blocks = append(blocks, nodes[node][block])
	}
	return blocks
}

// encoded returns one period of random data with its parity, by node and block.
func encoded(t *testing.T, c *Code, r *rand.Rand, size int) [][][]byte {
	nodes := make([][][]byte, c.s+c.m)
	for node := range nodes {
		count := c.blocks
		if node >= c.s {
			count = c.Period()
		}
		for range count {
			nodes[node] = append(nodes[node], random(r, size))
		}
	}
	for stripe := range c.Period() {
		if err := c.Encode(gather(c, nodes, stripe)); err != nil {
			t.Fatal(err)
		}
	}
	return nodes
}

func TestPaperEquation4(t *testing.T) {
	nodes := encoded(t, newCode(t, 2, 1, 3), rand.New(rand.NewPCG(4, 4)), 33)
	data := slices.Concat(nodes[:3]...)
	for i, parity := range nodes[3] {
		for j, got := range parity {
			if got != data[i][j]^data[i+3][j] {
				t.Fatalf("P%d is not D%d XOR D%d", i+1, i+1, i+4)
			}
		}
	}
}

func TestPaperEquation5(t *testing.T) {
	want := [][]byte{
		{1, 0, 0, 0, 0, 0},
		{0, 1, 0, 0, 0, 0},
		{0, 0, 1, 0, 0, 0},
		{0, 0, 0, 1, 0, 0},
		{0, 0, 0, 0, 1, 0},
		{0, 0, 0, 0, 0, 1},
		{1, 0, 0, 1, 0, 0},
		{0, 1, 0, 0, 1, 0},
		{0, 0, 1, 0, 0, 1},
	}
	if got := newCode(t, 2, 1, 3).Matrix(); !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v", got)
	}
}

func TestVectors(t *testing.T) {
	text, err := os.ReadFile("testdata/vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors []struct {
		K, M, S  int
		Stripes  [][]int
		Survival []string
	}
	if err := json.Unmarshal(text, &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%d vectors: %v", len(vectors), err)
	}
	for _, v := range vectors {
		c := newCode(t, v.K, v.M, v.S)
		stripes := make([][]int, c.Period())
		for stripe := range stripes {
			for position := range v.K {
				shard, _ := c.Block(stripe, position)
				stripes[stripe] = append(stripes[stripe], shard)
			}
		}
		shares, err := c.Survival()
		var survival []string
		for _, share := range shares {
			survival = append(survival, share.RatString())
		}
		if err != nil || !reflect.DeepEqual(stripes, v.Stripes) || !slices.Equal(survival, v.Survival) {
			t.Errorf("want %v, got stripes %v, survival %v, error %v", v, stripes, survival, err)
		}
	}
}

// Nodes of different releases must compute the same parity. The values here
// come from a separate implementation of the formula.
func TestGeneratorIsPinned(t *testing.T) {
	want := []byte{
		0x01, 0x01, 0x01, 0x01,
		0x01, 0xe7, 0xfd, 0x02,
		0x01, 0xfd, 0xbe, 0x2c,
	}
	for _, s := range []int{4, 7} {
		if got := newCode(t, 4, 3, s).parity; !bytes.Equal(got, want) {
			t.Errorf("s=%d: got %#v", s, got)
		}
	}
	if got := crc32.ChecksumIEEE(newCode(t, 128, 128, 128).parity); got != 0x852f464a {
		t.Errorf("the checksum of the 128 x 128 generator is %#x", got)
	}
}

func TestLayoutIsOneToOne(t *testing.T) {
	smallCodes(t, func(t *testing.T, c *Code, _ *rand.Rand) {
		for _, base := range []int{0, c.Period(), c.Period() << 24} {
			for stripe := base; stripe < base+c.Period(); stripe++ {
				seen := map[int]bool{}
				for position := range c.k {
					shard, block := c.Block(stripe, position)
					first, _ := c.Block(stripe-base, position)
					if seen[shard] || shard >= c.s || shard != first {
						t.Fatalf("stripe %d has shard %d at position %d", stripe, shard, position)
					}
					seen[shard] = true
					if st, p := c.Stripe(shard, block); st != stripe || p != position {
						t.Fatalf("stripe %d position %d came back as %d, %d", stripe, position, st, p)
					}
				}
			}
		}
	})
}

// After any number of deltas, the stored blocks are the matrix times the data.
func TestUpdateAgreesWithMatrix(t *testing.T) {
	const size = 70
	smallCodes(t, func(t *testing.T, c *Code, r *rand.Rand) {
		nodes := encoded(t, c, r, size)
		for range 20 {
			shard, block, offset := r.IntN(c.s), r.IntN(c.blocks), r.IntN(size)
			delta := random(r, r.IntN(size-offset+1))
			MulAdd(1, delta, nodes[shard][block][offset:])
			stripe, position := c.Stripe(shard, block)
			for parity := range c.m {
				c.Update(parity, position, delta, nodes[c.s+parity][stripe][offset:])
			}
		}
		stored := slices.Concat(nodes...)
		for i, row := range c.Matrix() {
			want := make([]byte, size)
			for column, factor := range row {
				naiveMulAdd(factor, stored[column], want)
			}
			if !bytes.Equal(stored[i], want) {
				t.Fatalf("block %d differs", i)
			}
		}
	})
}

func TestEveryFailurePattern(t *testing.T) {
	smallCodes(t, func(t *testing.T, c *Code, r *rand.Rand) {
		nodes := encoded(t, c, r, 35)
		for pattern := range 1 << len(nodes) {
			var failed []int
			for node := range nodes {
				if pattern>>node&1 == 1 {
					failed = append(failed, node)
				}
			}
			decoded := true
			for stripe := 0; stripe < c.Period() && decoded; stripe++ {
				whole := gather(c, nodes, stripe)
				left := slices.Clone(whole)
				for i := range left {
					if node, _ := locate(c, stripe, i); slices.Contains(failed, node) {
						left[i] = nil
					}
				}
				if err := c.Decode(left); errors.Is(err, ErrLost) {
					decoded = false
				} else if err != nil || !slices.EqualFunc(left, whole, bytes.Equal) {
					t.Fatalf("without nodes %v, stripe %d decodes wrongly (error %v)", failed, stripe, err)
				}
			}
			if decoded != c.Survives(failed...) || len(failed) <= c.m && !decoded {
				t.Fatalf("without nodes %v: decoded %t, Survives %t", failed, decoded, c.Survives(failed...))
			}
		}
	})
}

func TestWideCodesDecodeFromAnyK(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, shape := range [][2]int{{10, 4}, {32, 32}, {60, 4}, {2, 62}, {250, 6}, {6, 250}} {
		k, m := shape[0], shape[1]
		c := newCode(t, k, m, k)
		whole := gather(c, encoded(t, c, r, 8), 0)
		for range 10 {
			left := slices.Clone(whole)
			for _, i := range r.Perm(k + m)[:m] {
				left[i] = nil
			}
			if err := c.Decode(left); err != nil || !slices.EqualFunc(left, whole, bytes.Equal) {
				t.Fatalf("srs(%d,%d) decodes wrongly (error %v)", k, m, err)
			}
		}
	}
}

func TestBadInput(t *testing.T) {
	for _, p := range [][3]int{{0, 1, 3}, {2, 0, 3}, {-1, 1, 3}, {4, 2, 3}, {2, 2, 255}, {2, math.MaxInt, 3}} {
		if _, err := New(p[0], p[1], p[2]); err == nil {
			t.Errorf("New%v succeeded", p)
		}
	}
	c := newCode(t, 2, 1, 3)
	for _, stripe := range [][][]byte{nil, {{1}, {2}}, {{1}, {2, 3}, nil}} {
		if c.Encode(stripe) == nil || c.Decode(stripe) == nil {
			t.Errorf("stripe %v was accepted", stripe)
		}
	}
	if !c.Survives(1, 1, -1, 4, 1000) {
		t.Error("a repeated or foreign node counted as a failure")
	}
	if _, err := newCode(t, 1, 1, 100).Survival(); err == nil {
		t.Error("Survival claims to have counted 2^100 patterns")
	}
}
