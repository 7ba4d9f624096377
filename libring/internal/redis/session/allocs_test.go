package session

import (
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/resp"
)

const pipeline = 32

// roundTrip returns a function that takes a pipeline of GETs or same-size SETs
// of 1 KiB under srs(3,2) through the session, the coordinator and both parities.
func roundTrip(t testing.TB, name string) func() {
	c := newCluster(t, Config{})
	k, value := c.dial("k"), strings.Repeat("v", 1024)
	var requests, replies []byte
	for i := range pipeline {
		key := "{k}" + string(rune('A'+i))
		k.do("SET", key, value, "MEMGEST", "srs32")
		if name == "GET" {
			requests, replies = resp.AppendCommand(requests, name, key), resp.AppendBulk(replies, value)
		} else {
			requests, replies = resp.AppendCommand(requests, name, key, value), resp.AppendSimple(replies, "OK")
		}
	}
	trip := func() {
		k.Feed(requests)
		for turns := 0; len(k.Output()) < len(replies) && turns < 10; turns++ {
			c.turn()
		}
		if out := k.Output(); string(out) != string(replies) {
			t.Fatalf("got %.100q", out)
		}
		k.Sent(len(replies))
	}
	for range 100 { // until the buffers have grown
		trip()
	}
	return trip
}

func TestGetAndSetDoNotAllocate(t *testing.T) {
	for _, name := range []string{"GET", "SET"} {
		trip := roundTrip(t, name)
		// One run, since AllocsPerRun rounds its average down.
		allocs := testing.AllocsPerRun(1, func() {
			for range 100 {
				trip()
			}
		})
		if allocs != 0 {
			t.Errorf("%s: %v allocations in %d requests", name, allocs, 100*pipeline)
		}
	}
}

func benchmarkAllocs(b *testing.B, name string) {
	trip := roundTrip(b, name)
	b.ReportAllocs()
	b.ResetTimer()
	for i := 0; i < b.N; i += pipeline {
		trip()
	}
}

func BenchmarkAllocsGet(b *testing.B) { benchmarkAllocs(b, "GET") }
func BenchmarkAllocsSet(b *testing.B) { benchmarkAllocs(b, "SET") }
