package sim

import (
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/view"
	"github.com/ringkv/ring/libring/resp"
)

var traced = flag.Bool("trace-scenarios", false, "print the trace of each scenario")

// standard is three coordinators and two parities, with rep1, rep3 and srs32.
func standard(spares int) plan {
	p := plan{
		settings: cluster.Settings{Shards: 3, Redundant: 2, Groups: 1, BlockSize: 512, FailureTimeout: time.Second},
		spares:   spares,
		latency:  2 * time.Millisecond,
		clients:  3, depth: 3, hot: 4, bulk: 60,
	}
	for _, c := range commands {
		p.weights = append(p.weights, c.weight)
	}
	return p
}

// scenario plays a script on a new, healthy cluster, under several timings.
func scenario(t *testing.T, p plan, script func(w *world)) {
	t.Helper()
	var trace io.Writer
	if *traced {
		trace = os.Stdout
	}
	for p.seed = 1; p.seed <= 5; p.seed++ {
		w := newWorld(p, trace)
		if err := w.try(func() { w.form(); w.await("a healthy cluster", w.settled); script(w) }); err != nil {
			t.Fatalf("timing %d fails %v", p.seed, err)
		}
	}
}

// underLoad plays a script amid the random workload, and judges that.
func underLoad(t *testing.T, p plan, script func(w *world)) {
	t.Helper()
	scenario(t, p, func(w *world) {
		w.makeKeys()
		w.preload()
		w.startClients()
		w.excite()
		script(w)
		w.stopClients()
		w.readEverything()
		w.auditPages()
		w.audit()
		w.judge()
	})
}

func (w *world) await(what string, done func() bool) {
	if !w.until(w.timeouts(10), done) {
		w.failf("waited in vain for %s\n\t%s", what, describe(w.raft.current()))
	}
}

func (w *world) awaitHealth(want view.Health) {
	for end := w.now + w.timeouts(10); w.status().Health != want; w.run(w.plan.settings.Beat()) {
		if s := w.status(); w.now > end {
			w.failf("health is %s %q, want %s", s.Health, s.Reasons, want)
		}
	}
}

// owner returns the process in a seat of the first group.
func (w *world) owner(seat int) *process {
	return w.process(w.raft.current().Groups[0].Seats[seat].Owner.Node)
}

// keyIn returns a key that starts with prefix and belongs to a shard.
func (w *world) keyIn(shard int, prefix string) string {
	for i := 0; ; i++ {
		key := fmt.Sprintf("%s-%d", prefix, i)
		if w.raft.current().SliceOf(keyslot.Of([]byte(key))).Shard == shard {
			return key
		}
	}
}

func render(v resp.Value) string {
	switch v.Kind {
	case 0:
		return "no reply"
	case resp.Null:
		return "nil"
	case resp.Int:
		return fmt.Sprint(v.Int)
	case resp.Error:
		code, _, _ := strings.Cut(string(v.Bytes), " ")
		return "-" + code
	case resp.Array:
		var parts []string
		for _, e := range v.Elems {
			parts = append(parts, render(e))
		}
		return "[" + strings.Join(parts, " ") + "]"
	}
	return string(v.Bytes)
}

// begin sends a command to p. The result is nil until it ends.
func (p *process) begin(args ...string) func() *string {
	var reply *string
	c := p.dial()
	c.send(newCall(func(k *call) {
		reply = new(render(k.reply))
		if k.start == 0 {
			*reply = "-TRYAGAIN"
		}
		c.hangUp()
	}, args...))
	return func() *string { return reply }
}

// do runs a command on the key args[1] as the Go client would: it resends only
// what certainly had no effect.
func (w *world) do(args ...string) string {
	for end := w.now + w.timeouts(10); w.now < end; w.run(w.plan.latency) {
		m := w.raft.current()
		p := w.process(m.Coordinator(m.SliceOf(keyslot.Of([]byte(args[1])))).ID)
		if p.dead {
			continue
		}
		reply := p.begin(args...)
		w.await(fmt.Sprintf("an answer to %.40q", args), func() bool { return reply() != nil })
		switch *reply() {
		case "-MOVED", "-TRYAGAIN", "-CLUSTERDOWN", "-LOADING":
		default:
			return *reply()
		}
	}
	w.failf("nobody serves %.40q", args)
	return ""
}

func (w *world) expect(want string, args ...string) {
	if got := w.do(args...); got != want {
		w.failf("%.40q = %.40q, want %.40q", args, got, want)
	}
}
