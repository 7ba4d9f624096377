//go:build debian

package differential

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

var (
	seed      = flag.Uint64("seed", 1, "seed of the random commands")
	pipelines = flag.Int("pipelines", 600, "pipelines to send under each scheme and protocol")
)

var schemes = []string{"rep(1)", "rep(2)", "rep(3)", "rep(5)", "rep(3,ack=quorum)", "srs(2,1)", "srs(3,1)", "srs(2,2)", "srs(3,2)"}

// pair is a connection to each server.
type pair struct {
	t           *testing.T
	redis, ring *conn
	// queued names the commands of the open MULTI.
	queued []string
}

// send gives both servers the same pipeline and requires the same replies.
func (p *pair) send(list ...[]string) {
	p.t.Helper()
	var requests []byte
	for _, args := range list {
		requests = resp.AppendCommand(requests, args...)
	}
	want, got := p.redis.exchange(requests, len(list)), p.ring.exchange(requests, len(list))
	for i, args := range list {
		if !bytes.Equal(want[i], got[i]) && !p.equivalent(args[0], p.redis.decode(want[i]), p.ring.decode(got[i])) {
			p.t.Fatalf("seed %d, after %.60q:\n%.100q\nRedis: %.400q\nRing:  %.400q", *seed, list[max(i-12, 0):i], args, want[i], got[i])
		}
		if string(want[i]) == "+QUEUED\r\n" {
			p.queued = append(p.queued, args[0])
		} else if args[0] == "EXEC" || args[0] == "DISCARD" {
			p.queued = nil
		}
	}
}

// equivalent allows the only two differences that are not faults: the order of
// KEYS, and the time between the two servers' running of a command.
func (p *pair) equivalent(name string, want, got resp.Value) bool {
	if want.Kind != got.Kind || len(want.Elems) != len(got.Elems) {
		return false
	}
	switch name {
	case "KEYS":
		for _, v := range []resp.Value{want, got} {
			slices.SortFunc(v.Elems, func(a, b resp.Value) int { return bytes.Compare(a.Bytes, b.Bytes) })
		}
		return sameValue(want, got)
	case "EXEC":
		for i, e := range want.Elems {
			if !sameValue(e, got.Elems[i]) && !p.equivalent(p.queued[i], e, got.Elems[i]) {
				return false
			}
		}
		return len(want.Elems) > 0
	case "TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME":
		unit := int64(1)
		if name[0] == 'P' {
			unit = 1000
		}
		exact := strings.HasSuffix(name, "TIME") && want.Int >= absoluteSeconds*unit
		return !exact && want.Int > 0 && max(want.Int-got.Int, got.Int-want.Int) <= int64(harness.Patience.Seconds())*unit
	}
	return false
}

func sameValue(a, b resp.Value) bool {
	return a.Kind == b.Kind && a.Int == b.Int && bytes.Equal(a.Bytes, b.Bytes) && slices.EqualFunc(a.Elems, b.Elems, sameValue)
}

func TestSameRepliesAsRedis(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	redisAddr, ringAddr := startRedis(t), owner(t, c, keys[0])
	run := uint64(0)
	for i, scheme := range schemes {
		memgest := fmt.Sprint("m", i)
		c.MustClient("memgest", "create", memgest, scheme)
		c.MustClient("memgest", "default", memgest)
		probe := dial(t, ringAddr)
		harness.Eventually(t, "new keys go to "+memgest, func() error {
			probe.do("DEL", keys[0])
			probe.do("SET", keys[0], "v")
			if stat := probe.do("RING.STAT", keys[0]); len(stat.Elems) == 0 || string(stat.Elems[1].Bytes) != memgest {
				return fmt.Errorf("RING.STAT says %v", stat)
			}
			return nil
		})
		for _, version := range []string{"2", "3"} {
			run++
			t.Run(scheme+"/RESP"+version, func(t *testing.T) {
				p := &pair{t: t, redis: dial(t, redisAddr), ring: dial(t, ringAddr)}
				p.redis.do("HELLO", version)
				p.ring.do("HELLO", version)
				p.send([]string{"FLUSHALL"})
				g := &generator{Rand: rand.New(rand.NewPCG(*seed, run))}
				for n := range *pipelines {
					if p.send(g.pipeline()...); n%4 == 0 {
						p.send(audit()...)
					}
				}
			})
		}
	}

	t.Run("COMMAND", func(t *testing.T) { compareTables(t, dial(t, redisAddr), dial(t, ringAddr)) })
	t.Run("raw input", func(t *testing.T) {
		for _, input := range []string{
			"\r\n\n*0\r\n*-1\r\nPING\n", `ECHO "a\x41\n\q\xZ"` + "\r\n", `ECHO a'b\'\n c'` + "\r\n", "\tECHO  \"\" \r\n",
			"ECHO \"a\r\n", "ECHO 'a'b\r\n", "*x\r\n", "*1\r\n:1\r\n", "*1\r\n*1\r\n", "*1\r\n$-1\r\n", "*1\r\n$600000000\r\n",
			"HELLO 4\r\n", "HELLO x\r\n", "HELLO 3 x\r\n", "HELLO 3 AUTH a b\r\n", "AUTH a\r\n", "AUTH default a\r\n",
			"CLIENT\r\n", "CLUSTER nosuch\r\n", "CONFIG GET save\r\n", "COMMAND GETKEYS MSET a 1 b 2\r\n",
			"WAIT x 0\r\n", "WAIT 0 x\r\n", "WAIT 0 -1\r\n", "READONLY\r\n", "RESET\r\n", "QUIT\r\n",
		} {
			want, got := dial(t, redisAddr).exchange([]byte(input), 1), dial(t, ringAddr).exchange([]byte(input), 1)
			if !bytes.Equal(want[0], got[0]) {
				t.Errorf("%q:\nRedis: %q\nRing:  %q", input, want[0], got[0])
			}
		}
	})
}

// compareTables checks what clients route by: arity and the positions of keys.
func compareTables(t *testing.T, redis, ring *conn) {
	for _, got := range ring.do("COMMAND").Elems {
		name := string(got.Elems[0].Bytes)
		if name == "delifeq" || strings.HasPrefix(name, "ring.") {
			continue
		}
		want := redis.do("COMMAND", "INFO", name).Elems[0]
		if want.Kind == resp.Null {
			t.Errorf("Redis has no command %s", name)
			continue
		}
		for _, i := range []int{1, 3, 4, 5} {
			if want.Elems[i].Int != got.Elems[i].Int {
				t.Errorf("%s: element %d is %d in Redis and %d in Ring", name, i, want.Elems[i].Int, got.Elems[i].Int)
			}
		}
	}
}
