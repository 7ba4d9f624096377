//go:build debian

package differential

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

func init() {
	register(&family{
		name: "blocking", keyType: "list", create: "RPUSH $key $elements", pipelines: 20,
		templates: []string{
			"RPUSH $key $element [$element]", "RPUSH $key $elements", "RPUSH $key $elements",
			"BLPOP|BRPOP $key [$key] [$key] $briefly", "BRPOPLPUSH $key $key $briefly",
			"BLMOVE $key $key LEFT|right|RIGHT|x left|RIGHT|LEFT|x $briefly",
			"LMPOP $listsToPop", "BLMPOP $briefly $listsToPop",
		},
		placeholders: map[string]placeholder{
			"$briefly": func(g *generator) []string { return g.fill("0.002|0.002|0.002|2e-3|.002|-1|x") },
			"$listsToPop": func(g *generator) []string {
				return g.fill(g.pick("1 $key", "2 $key $key", "2 $key $key", "0|-1|x|9 $key") + " LEFT|right|RIGHT|x " +
					g.pick("", "COUNT 1|2|50|1000|0|x", "count 3 [COUNT]"))
			},
		},
	})
}

// waiters are connections to one server that wait in blocking commands.
type waiters struct {
	control *conn
	conns   []*conn
}

func (w *waiters) blocked() string {
	_, rest, _ := strings.Cut(string(w.control.do("INFO", "clients").Bytes), "blocked_clients:")
	count, _, _ := strings.Cut(rest, "\r")
	return count
}

// play blocks each connection in turn, runs the writes, and returns all the replies.
// Whoever still waits then is unblocked.
func (w *waiters) play(t *testing.T, blocking, writes [][]string) (replies []string) {
	w.control.do("FLUSHALL")
	var ids []string
	for i, request := range blocking {
		ids = append(ids, fmt.Sprint(w.conns[i].do("CLIENT", "ID").Int))
		w.conns[i].exchange(resp.AppendCommand(nil, request...), 0)
		harness.Eventually(t, "a client to block", func() error {
			if got := w.blocked(); got != fmt.Sprint(i+1) {
				return fmt.Errorf("%s are blocked", got)
			}
			return nil
		})
	}
	var pipeline []byte
	for _, request := range writes {
		pipeline = resp.AppendCommand(pipeline, request...)
	}
	for _, reply := range w.control.exchange(pipeline, len(writes)) {
		replies = append(replies, string(reply))
	}
	for i, id := range ids {
		unblocked := w.control.do("CLIENT", "UNBLOCK", id, []string{"TIMEOUT", "ERROR"}[i%2])
		replies = append(replies, fmt.Sprint(unblocked.Int, string(w.conns[i].exchange(nil, 1)[0])))
	}
	return replies
}

func TestBlockedClientsGetWhatTheyWouldFromRedis(t *testing.T) {
	const clients, rounds = 6, 40
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	var servers [2]waiters
	for i, addr := range []string{startRedis(t), owner(t, c, "{t}a")} {
		servers[i].control = dial(t, addr)
		for n := range clients {
			servers[i].conns = append(servers[i].conns, dial(t, addr))
			servers[i].conns[n].do("HELLO", fmt.Sprint(2+n%2))
		}
	}
	g := &generator{Rand: rand.New(rand.NewPCG(*seed, 0))}
	some := func(n int, templates ...string) (list [][]string) {
		for range n {
			list = append(list, g.fill(strings.ReplaceAll(g.pick(templates...), "KEY", "{t}a|{t}b|{t}c")))
		}
		return list
	}
	for round := range rounds {
		// If a move fills a second key of a waiting client, Redis 7.0 and 7.2 choose
		// differently. So a round has either moves or several keys.
		blocking := some(clients, "BLPOP|BRPOP KEY 0", "BLMOVE KEY KEY LEFT|RIGHT LEFT|RIGHT 0", "BRPOPLPUSH KEY KEY 100")
		if round%2 == 0 {
			blocking = some(clients, "BLPOP|BRPOP KEY [KEY] 0", "BLMPOP 0 2 KEY KEY LEFT|RIGHT COUNT 1|2")
		}
		writes := some(8, "LPUSH|RPUSH KEY 1|2|3 [4|5|6] [7|8|9]", "RPUSH {t}d x y", "RENAME|COPY {t}d KEY", "LMOVE {t}d KEY LEFT LEFT", "LPOP|DEL KEY", "LRANGE KEY 0 -1")
		want, got := servers[0].play(t, blocking, writes), servers[1].play(t, blocking, writes)
		if fmt.Sprint(want) != fmt.Sprint(got) {
			t.Fatalf("seed %d: %s, then %s\nRedis: %q\nRing:  %q", *seed, brief(blocking...), brief(writes...), want, got)
		}
	}
}
