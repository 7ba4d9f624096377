//go:build debian

package differential

import (
	"bytes"
	"cmp"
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
	seed       = flag.Uint64("seed", 1, "seed of the random commands")
	pipelines  = flag.Int("pipelines", 0, "pipelines to send for each family, scheme and protocol; 0 leaves it to the family")
	onlyFamily = flag.String("family", "", "run only this family of commands")
	onlyScheme = flag.String("scheme", "", "run only under this scheme, such as srs(3,2)")
)

var schemes = []string{"rep(1)", "rep(2)", "rep(3)", "rep(5)", "rep(3,ack=quorum)", "srs(2,1)", "srs(3,1)", "srs(2,2)", "srs(3,2)"}

// pair is a connection to each server.
type pair struct {
	t           *testing.T
	redis, ring *conn
	// queued holds the requests of the open MULTI.
	queued [][]string
}

// send gives both servers the same pipeline and requires the same replies. It
// returns Redis's.
func (p *pair) send(list ...[]string) [][]byte {
	p.t.Helper()
	var requests []byte
	for _, args := range list {
		requests = resp.AppendCommand(requests, args...)
	}
	want, got := p.redis.exchange(requests, len(list)), p.ring.exchange(requests, len(list))
	for i, args := range list {
		if !bytes.Equal(want[i], got[i]) && !p.equivalent(args, p.redis.decode(want[i]), p.ring.decode(got[i])) {
			p.t.Fatalf("seed %d, after %s\n%s\n%s", *seed, brief(list[max(i-12, 0):i]...), brief(args), difference(want[i], got[i]))
		}
		if string(want[i]) == "+QUEUED\r\n" {
			p.queued = append(p.queued, args)
		} else if args[0] == "EXEC" || args[0] == "DISCARD" {
			p.queued = nil
		}
	}
	return want
}

// brief shows the start of each request.
func brief(list ...[]string) (text string) {
	for _, args := range list {
		text += fmt.Sprintf("%.40q", args[:min(len(args), 14)])
	}
	return text
}

// difference shows two replies from a little before the first byte that differs.
func difference(want, got []byte) string {
	same := 0
	for same < min(len(want), len(got)) && want[same] == got[same] {
		same++
	}
	from := max(same-100, 0)
	return fmt.Sprintf("from byte %d:\nRedis: %.400q\nRing:  %.400q", from, want[from:], got[from:])
}

// equivalent allows the differences that some family says are not faults.
func (p *pair) equivalent(args []string, want, got resp.Value) bool {
	if want.Kind != got.Kind {
		return false
	}
	if want.Kind == resp.Error {
		return reworded[string(got.Bytes)] == string(want.Bytes)
	}
	if args[0] != "EXEC" {
		compare := comparisons[strings.ToUpper(args[0])]
		return compare != nil && compare(args, want, got)
	}
	if len(want.Elems) != len(got.Elems) {
		return false
	}
	for i, e := range want.Elems {
		if !sameValue(e, got.Elems[i]) && !p.equivalent(p.queued[i], e, got.Elems[i]) {
			p.t.Logf("within EXEC: %s", brief(p.queued[i]))
			return false
		}
	}
	return len(want.Elems) > 0
}

// closeInTime allows for the time between the two servers' running of a command.
func closeInTime(args []string, want, got resp.Value) bool {
	unit := int64(1)
	if args[0][0] == 'P' {
		unit = 1000
	}
	exact := strings.HasSuffix(args[0], "TIME") && want.Int >= absoluteSeconds*unit
	return !exact && want.Int > 0 && max(want.Int-got.Int, got.Int-want.Int) <= int64(harness.Patience.Seconds())*unit
}

// audit compares the whole state. Then it deletes most keys of other types than the
// running family's, or its commands would get little but WRONGTYPE.
func (p *pair) audit(g *generator) {
	p.t.Helper()
	all := append(slices.Clone(keys), "{t}extra")
	var types, reads, deletes [][]string
	for _, key := range all {
		types = append(types, []string{"TYPE", key})
	}
	for i, reply := range p.send(types...) {
		keyType := string(p.redis.decode(reply).Bytes)
		reads = append(reads, []string{"PEXPIRETIME", all[i]})
		for _, f := range families {
			if f.keyType == keyType && f.audit != nil {
				reads = append(reads, f.audit(all[i])...)
			}
		}
		if keyType != g.family.keyType && g.IntN(4) > 0 {
			deletes = append(deletes, []string{"DEL", all[i]})
		}
	}
	// DBSIZE follows the reads, which make Redis drop the keys that have expired.
	p.send(slices.Concat(reads, [][]string{{"DBSIZE"}}, deletes)...)
}

// moveAndReturn takes a key of Ring's to another memgest and back, which no reply may show.
func (p *pair) moveAndReturn(key, home string) {
	p.t.Helper()
	for _, memgest := range []string{awayMemgest, home} {
		if v := p.ring.do("RING.MOVE", key, memgest); v.Kind == resp.Error {
			p.t.Fatalf("RING.MOVE %q %s: %s", key, memgest, v.Bytes)
		}
	}
}

const awayMemgest = "away"

// run sends a family's commands while new keys go to a memgest.
func (p *pair) run(g *generator, memgest string) {
	p.send([]string{"FLUSHALL"})
	for n := range cmp.Or(*pipelines, g.family.pipelines, defaultPipelines) {
		p.send(g.pipeline()...)
		if g.IntN(25) == 0 {
			p.moveAndReturn(g.pick(keys...), memgest)
		}
		if n%4 == 3 {
			p.audit(g)
		}
	}
}

func TestSameRepliesAsRedis(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	redisAddr, ringAddr := startRedis(t), owner(t, c, keys[0])
	c.MustClient("memgest", "create", awayMemgest, "rep(2)")
	if *onlyScheme != "" && !slices.Contains(schemes, *onlyScheme) {
		t.Fatalf("-scheme must be one of %q", schemes)
	}
	if *onlyFamily != "" && !slices.ContainsFunc(families, func(f *family) bool { return f.name == *onlyFamily }) {
		t.Fatalf("no family is named %q", *onlyFamily)
	}
	for i, scheme := range schemes {
		if *onlyScheme != "" && scheme != *onlyScheme {
			continue
		}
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
		for _, f := range families {
			if *onlyFamily != "" && f.name != *onlyFamily {
				continue
			}
			for _, version := range []int{2, 3} {
				t.Run(fmt.Sprintf("%s/%s/RESP%d", f.name, scheme, version), func(t *testing.T) {
					p := &pair{t: t, redis: dial(t, redisAddr), ring: dial(t, ringAddr)}
					p.redis.do("HELLO", fmt.Sprint(version))
					p.ring.do("HELLO", fmt.Sprint(version))
					p.run(&generator{Rand: rand.New(rand.NewPCG(*seed, uint64(2*i+version))), family: f}, memgest)
				})
			}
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
		newer := slices.ContainsFunc(families, func(f *family) bool { return slices.Contains(f.newer, name) })
		if newer || name == "delifeq" || strings.HasPrefix(name, "ring.") {
			continue
		}
		want := redis.do("COMMAND", "INFO", name).Elems[0]
		if want.Kind == resp.Null {
			t.Errorf("Redis has no command %s", name)
			continue
		}
		if slices.ContainsFunc(families, func(f *family) bool { return slices.Contains(f.longer, name) }) {
			want.Elems[1].Int *= -1 // a fixed arity has become a minimum
		}
		for _, i := range []int{1, 3, 4, 5} {
			if want.Elems[i].Int != got.Elems[i].Int {
				t.Errorf("%s: element %d is %d in Redis and %d in Ring", name, i, want.Elems[i].Int, got.Elems[i].Int)
			}
		}
	}
}
