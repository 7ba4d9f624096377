// Package scenario plays scripts that deliver or drop one frame at a time between
// real nodes, with real RESP sessions and the real policy for a leader. The scripts
// are in engine/scenarios, whose README lists the directives.
//
// Nothing happens between directives, and nothing is random. Beside comparing the
// output with the script's, it requires the clients' history to be linearizable
// after every directive.
package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// Run plays one script. With the test flag -rewrite it updates the script's
// expected output instead of comparing it.
func Run(t *testing.T, path string) {
	w := &world{now: time.Second}
	datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
		w.fatalf = func(format string, args ...any) {
			d.Fatalf(t, "%s\nafter:\n%s", fmt.Sprintf(format, args...), w.flush())
		}
		var args []string
		for _, arg := range d.CmdArgs {
			args = append(args, arg.String())
		}
		directive, known := directives[d.Cmd]
		switch {
		case !known:
			w.fatalf("there is no directive %q; see README.md", d.Cmd)
		case (w.policy == nil) != (d.Cmd == "cluster"):
			w.fatalf("a script has one cluster directive, and starts with it")
		case len(args) < directive.least || len(args) > directive.most:
			w.fatalf("%s takes %d to %d arguments; see README.md", d.Cmd, directive.least, directive.most)
		}
		directive.run(w, args)
		w.rest()
		if !w.linearizable() {
			w.fatalf("the replies are not linearizable")
		}
		return w.flush()
	})
}

var directives = map[string]struct {
	least, most int // arguments
	run         func(w *world, args []string)
}{
	"cluster": {2, 30, (*world).found},
	"preload": {1, 30, (*world).preload},
	"ask":     {3, 4, (*world).askAndSee},

	"deliver": {2, 2, func(w *world, args []string) { w.deliver(w.next(args)) }},
	"drop":    {2, 2, func(w *world, args []string) { w.noteFrame("dropped", w.next(args)) }},
	"settle":  {0, 1, (*world).settleUntil},
	"hold":    {2, 2, func(w *world, args []string) { w.held = append(w.held, w.link(args)) }},
	"release": {0, 0, func(w *world, _ []string) { w.held = nil }},
	"wait":    {0, 0, func(w *world, _ []string) { w.waitFor("an event", false, func() bool { return len(w.output) > 0 }) }},
	"recover": {0, 0, func(w *world, _ []string) { w.quietly(w.awaitHealth) }},

	"kill":    {1, 2, (*world).killAll},
	"stop":    {1, 1, func(w *world, args []string) { w.host(args[0]).node.Leave() }},
	"isolate": {1, 1, (*world).isolate},
	"heal":    {1, 1, func(w *world, args []string) { w.host(args[0]).isolated = false }},
	"suspect": {1, 1, func(w *world, args []string) { w.policy.Disconnected(w.host(args[0]).id) }},

	"leader": {1, 1, (*world).directLeader},
	"weigh":  {2, 2, (*world).weigh},
	"scrub":  {0, 0, (*world).scrub},
}

// found starts a healthy cluster of one group, whose only memgest has the scheme
// that the first argument gives. The rest name its nodes.
func (w *world) found(args []string) {
	settings := cluster.Settings{Groups: 1, BlockSize: 4096, FailureTimeout: cluster.DefaultFailureTimeout}
	for _, name := range args[1:] {
		w.start(name)
		switch role, _, _ := strings.Cut(name, "-"); cluster.Role(role) {
		case cluster.RoleCoord:
			settings.Shards++
		case cluster.RoleParity:
			settings.Redundant++
		}
	}
	w.current = control.Found(1, settings)
	w.policy = control.New(w.current, w.now, nil)
	w.waitFor("a cluster", true, func() bool { return w.current.Formed() })
	builtIn := w.current.Memgests
	w.admin(adminmsg.Request{Op: adminmsg.CreateMemgest, Name: "main", Scheme: args[0]}, true)
	w.admin(adminmsg.Request{Op: adminmsg.DefaultMemgest, Name: "main"}, true)
	for _, mg := range builtIn {
		w.admin(adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: mg.Name}, true)
	}
	w.awaitHealth()
	w.output, w.epochs = nil, []uint64{w.current.Groups[0].Epoch}
}

// awaitHealth lets time pass and frames flow until there is nothing left to repair,
// to move or to answer.
func (w *world) awaitHealth() {
	unsettled := func(s cluster.Seat) bool { return s.Heir.Node != 0 || s.Fence != nil }
	unanswered := func(r *request) bool { return r.waiting() && r.host.reachable() }
	w.waitFor("a healthy cluster", true, func() bool {
		var status view.Status
		w.decode(cluster.Unmarshal(w.admin(adminmsg.Request{Op: adminmsg.Status}, true), &status))
		return status.Health == view.OK && !status.Resharding &&
			!slices.ContainsFunc(w.current.Groups[0].Seats, unsettled) && !slices.ContainsFunc(w.requests, unanswered)
	})
}

func (w *world) decode(err error) {
	if err != nil {
		w.fatalf("the leader's reply is unreadable: %v", err)
	}
}

// quietly runs f, and prints none of its frames.
func (w *world) quietly(f func()) {
	f()
	w.output = slices.DeleteFunc(w.output, func(l line) bool { return l.frame != nil })
}

// preload sets each KEY=VALUE in a batch of its own, and prints where it went.
func (w *world) preload(pairs []string) {
	var placed []line
	for _, pair := range pairs {
		key, value, _ := strings.Cut(pair, "=")
		slice := w.current.SliceOf(keyslot.Of([]byte(key)))
		r := w.ask(w.hosts[w.current.Coordinator(slice).ID-1], []string{"SET", key, value})
		if w.waitFor(r.String(), true, func() bool { return !r.waiting() }); r.reply != "OK" {
			w.fatalf("%v was answered %s", r, r.reply)
		}
		placed = append(placed, line{verb: "stored", text: fmt.Sprintf("%s in shard %d, on %s", pair, slice.Shard, r.host.name)})
	}
	w.output = placed
}

func (w *world) askAndSee(args []string) {
	if want := map[string]int{"GET": 3, "DEL": 3, "SET": 4}[args[1]]; len(args) != want {
		w.fatalf("the commands are GET KEY, DEL KEY and SET KEY VALUE")
	}
	r := w.ask(w.host(args[0]), args[1:])
	if w.rest(); r.waiting() {
		w.note("waiting", "%s: %v", r.host.name, r)
	}
}

func (w *world) link(args []string) link { return link{w.host(args[0]), w.host(args[1])} }

// next takes the oldest frame from one node to another.
func (w *world) next(args []string) *frame {
	f := w.take(func(l link) bool { return l == w.link(args) })
	if f == nil {
		w.fatalf("no frame is on its way from %s to %s", args[0], args[1])
	}
	return f
}

func (w *world) settleUntil(args []string) {
	if len(args) == 0 {
		w.settle(never)
		return
	}
	kind, ok := strings.CutPrefix(args[0], "until=")
	isSent := func() bool {
		return slices.ContainsFunc(w.inFlight, func(f *frame) bool { return strings.HasPrefix(f.Message.String(), kind+"{") })
	}
	if w.settle(isSent); !ok || !isSent() {
		w.fatalf("no frame matches %s", args[0])
	}
}

func (w *world) killAll(names []string) {
	for _, name := range names {
		w.kill(w.host(name))
	}
}

func (w *world) isolate(args []string) {
	h := w.host(args[0])
	h.isolated = true
	w.cutOff(h)
}

func (w *world) directLeader(args []string) {
	switch args[0] {
	case "hold":
		w.leaderHeld = true
	case "step":
		// Some maps only do the leader's own bookkeeping, and print nothing.
		for len(w.output) == 0 && w.stepLeader() {
			w.rest()
		}
	case "release":
		w.leaderHeld = false
	default:
		w.fatalf("leader takes hold, step or release")
	}
}

// weigh commits a plan that gives one node another weight.
func (w *world) weigh(args []string) {
	weight, err := strconv.Atoi(args[1])
	if err != nil {
		w.fatalf("a weight is a whole number, not %q", args[1])
	}
	w.admin(adminmsg.Request{Op: adminmsg.PlanWeight, Name: args[0], Weight: weight}, false)
	w.admin(adminmsg.Request{Op: adminmsg.PlanCommit}, false)
}

// scrub requires every copy and parity to agree with the data.
func (w *world) scrub([]string) {
	var result view.Scrub
	w.quietly(func() { w.decode(cluster.Unmarshal(w.admin(adminmsg.Request{Op: adminmsg.Scrub}, true), &result)) })
	if len(result.Mismatches) > 0 || result.Bytes == 0 {
		w.fatalf("the scrub found %+v", result)
	}
	w.note("scrubbed", "every holder agrees with the data")
}
