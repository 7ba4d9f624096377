package session

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/ringkv/ring/libring/resp"
)

func TestSortedSetCommandsDoNotAllocate(t *testing.T) {
	for _, size := range []int{10, 2000} {
		c := newCluster(t, Config{})
		k := c.dial("k")
		for i := range size {
			k.do("ZADD", "k", fmt.Sprint(i, ".5"), fmt.Sprint("member:", i))
		}
		var requests []byte
		for _, args := range [][]string{
			{"ZADD", "k", "7.25", "member:3"}, {"ZINCRBY", "k", "-3.75", "member:3"}, {"ZREM", "k", "member:4"}, {"ZADD", "k", "4.5", "member:4"},
			{"ZRANK", "k", "member:5"}, {"ZSCORE", "k", "member:5"}, {"ZRANGE", "k", "0", "99", "WITHSCORES"}, {"ECHO", "end"},
		} {
			requests = resp.AppendCommand(requests, args...)
		}
		trips := func() {
			for range 100 {
				k.Feed(requests)
				for turns := 0; !bytes.HasSuffix(k.Output(), []byte("end\r\n")); turns++ {
					if c.turn(); turns > 10 {
						t.Fatalf("got %.100q", k.Output())
					}
				}
				k.Sent(len(k.Output()))
			}
		}
		// AllocsPerRun first runs it once more, in which the buffers grow.
		if allocs := testing.AllocsPerRun(1, trips); allocs != 0 {
			t.Errorf("%d members: %v allocations in 100 pipelines", size, allocs)
		}
	}
}
