package session

import (
	"fmt"
	"testing"

	"github.com/ringkv/ring/libring/resp"
)

// BenchmarkCollections takes pipelines of commands on one large key under srs(3,2)
// through the session, the coordinator and both parities.
func BenchmarkCollections(b *testing.B) {
	const elements = 20_000
	type command func(element string) []string
	hset := func(e string) []string { return []string{"HSET", "k", e, "value of " + e} }
	lpush := func(e string) []string { return []string{"LPUSH", "k", e} }
	sadd := func(e string) []string { return []string{"SADD", "k", e} }
	zadd := func(e string) []string { return []string{"ZADD", "k", e[len(e)-5:], e} }
	for _, test := range []struct {
		name      string
		fill, run command
	}{
		{"HSET", hset, func(e string) []string { return hset(e + "+") }},
		{"HGET", hset, func(e string) []string { return []string{"HGET", "k", e} }},
		{"LPUSH", lpush, lpush},
		{"SADD", sadd, func(e string) []string { return sadd(e + "+") }},
		{"ZADD", zadd, func(e string) []string { return []string{"ZINCRBY", "k", "1000", e} }},
		{"ZRANK", zadd, func(e string) []string { return []string{"ZRANK", "k", e} }},
	} {
		b.Run(test.name, func(b *testing.B) {
			c := newCluster(b, Config{})
			k := c.dial("k")
			pipelines := func(run command) (all [][]byte) {
				for first := 0; first < elements; first += pipeline {
					var requests []byte
					for i := first; i < first+pipeline; i++ {
						args := run(fmt.Sprintf("element:%08d", i*7919%elements))
						requests = resp.AppendCommand(requests, args...)
					}
					all = append(all, resp.AppendCommand(requests, "PING"))
				}
				return all
			}
			trip := func(requests []byte) {
				const last = "+PONG\r\n"
				k.Feed(requests)
				for turns := 0; ; turns++ {
					out := k.Output()
					if turns > 100 || len(out) > 0 && out[0] == '-' {
						b.Fatalf("got %.100q", out)
					}
					if len(out) >= len(last) && string(out[len(out)-len(last):]) == last {
						k.Sent(len(out))
						return
					}
					c.turn()
				}
			}
			k.do(test.fill("element:00000000")...)
			k.do("RING.MOVE", "k", "srs32")
			for _, requests := range pipelines(test.fill) {
				trip(requests)
			}
			timed := pipelines(test.run)
			b.ReportAllocs()
			b.ResetTimer()
			for i := 0; i*pipeline < b.N; i++ {
				trip(timed[i%len(timed)])
			}
		})
	}
}
