package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/redis/session"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// world is one leader and some nodes, on one clock.
type world struct {
	fatalf func(format string, args ...any)
	now    time.Duration
	// hosts holds every node, at its ID less one.
	hosts []*host
	// inFlight are the frames that have been sent and not delivered, oldest first.
	inFlight []*frame
	held     []link

	policy  *control.Policy
	current *cluster.Map
	// While leaderHeld is set, the leader listens and decides nothing.
	leaderHeld bool
	// answer is the leader's reply to the latest admin request.
	answer *adminmsg.Reply
	// epochs lists the group's epochs, so that they can be printed as 1, 2, 3.
	epochs []uint64

	requests []*request
	// stamp orders the starts and ends of requests.
	stamp int64
	// output is what the present directive has seen so far.
	output []line
}

// host is one run of a data node.
type host struct {
	w      *world
	id     cluster.NodeID
	name   string
	node   *node.Node
	server *session.Server
	// The next turn takes these.
	frames  []*frame
	notices []cluster.Notice

	dead, isolated bool
}

// link is the way from one node to another.
type link struct{ from, to *host }

type frame struct {
	link
	wire.Frame
	lane wire.Lane
}

// start runs a node whose name, such as spare-1, gives its role.
func (w *world) start(name string) {
	role, _, _ := strings.Cut(name, "-")
	h := &host{w: w, id: cluster.NodeID(len(w.hosts) + 1), name: name}
	h.node = node.New(node.Config{
		Identity: cluster.Identity{ID: h.id, Name: name, Role: cluster.Role(role), Domain: name, ClientAddr: name + ":1", PeerAddr: name + ":2"},
		Memory:   offheap.Heap,
	})
	h.server = session.NewServer(h.node, session.Config{})
	w.hosts = append(w.hosts, h)
}

func (w *world) host(name string) *host {
	i := slices.IndexFunc(w.hosts, func(h *host) bool { return h.name == name && !h.dead })
	if i < 0 {
		w.fatalf("no running node is called %q", name)
	}
	return w.hosts[i]
}

func (h *host) reachable() bool { return !h.dead && !h.isolated }

// cutOff loses all that is on its way to or from a node.
func (w *world) cutOff(h *host) {
	w.inFlight = slices.DeleteFunc(w.inFlight, func(f *frame) bool {
		if f.from != h && f.to != h {
			return false
		}
		w.noteFrame("lost", f)
		return true
	})
}

func (w *world) kill(h *host) {
	h.dead = true
	w.cutOff(h)
	for _, r := range w.requests {
		if r.host == h && r.waiting() {
			w.finish(r, brokenConnection)
		}
	}
	h.node.Close()
	w.policy.Exited(h.id)
}

// Send implements node.Outbox.
func (h *host) Send(to cluster.NodeID, lane wire.Lane, frames []byte) {
	w := h.w
	for rest := slices.Clone(frames); len(rest) > 0; {
		f := &frame{link: link{h, w.hosts[to-1]}, lane: lane}
		if whole, err := f.Read(rest); !whole {
			w.fatalf("%s sent a broken frame: %v", h.name, err)
		}
		if rest = rest[len(f.Raw):]; h.reachable() && f.to.reachable() {
			w.inFlight = append(w.inFlight, f)
			w.noteFrame(sent, f)
		}
	}
}

// Heartbeat implements node.Outbox.
func (h *host) Heartbeat(hb cluster.Heartbeat) {
	if h.reachable() {
		h.w.policy.Heartbeat(h.w.now, hb)
	}
}

// turn runs one turn of a node, as its server would, and reports whether anything
// came of it.
func (h *host) turn() (active bool) {
	w, progress := h.w, h.node.Progress()
	h.node.Advance(w.clocks())
	for _, n := range h.notices {
		h.node.Notify(n)
	}
	for _, f := range h.frames {
		if _, err := h.node.Receive(f.from.id, f.Raw); err != nil {
			w.fatalf("%s refused a frame from %s: %v", h.name, f.from.name, err)
		}
	}
	active = len(h.notices)+len(h.frames) > 0
	h.notices, h.frames = nil, nil
	for _, r := range w.requests {
		if r.host == h && r.waiting() {
			r.feed()
		}
	}
	h.node.Flush(h)
	h.node.Advance(w.clocks())
	for _, r := range w.requests {
		if r.host == h && r.waiting() {
			w.collect(r)
		}
	}
	return active || h.node.Progress() != progress
}

func (w *world) clocks() node.Time {
	const firstDay = 1_800_000_000_000
	return node.Time{Mono: w.now, Wall: firstDay + w.now.Milliseconds()}
}

// stepLeader lets the leader decide, and reports whether it made a new map. Raft
// is left out: each step is committed at once.
func (w *world) stepLeader() bool {
	step := w.policy.Step(w.now)
	if step.Map != nil {
		w.noteMap(w.current, step.Map)
		w.current = step.Map
	}
	for _, n := range step.Notices {
		if h := w.hosts[n.To-1]; h.reachable() {
			h.notices = append(h.notices, n)
		}
	}
	for _, r := range step.Replies {
		w.answer = &r.Reply
	}
	return step.Map != nil
}

// pacing is the longest sleep that counts as part of the work in hand. It is far
// below a beat, so no retry or lease depends on it.
const pacing = 10 * time.Millisecond

// rest runs everyone until they all wait: for a frame that the script controls,
// or for time to pass.
func (w *world) rest() {
	for range 10_000 {
		w.now += time.Microsecond
		active, wake := false, w.now+pacing
		for _, h := range w.hosts {
			if !h.dead {
				active = h.turn() || active
				wake = min(wake, h.node.Wake())
			}
		}
		active = w.deliverHidden() || active
		if !w.leaderHeld {
			active = w.stepLeader() || active
		}
		if active || slices.ContainsFunc(w.hosts, func(h *host) bool { return len(h.notices) > 0 }) {
			continue
		}
		if wake == w.now+pacing {
			return
		}
		w.now = max(w.now, wake)
	}
	w.fatalf("the nodes never come to rest")
}

// deliverHidden delivers the frames that scripts do not see, except those that are
// behind another on their connection.
func (w *world) deliverHidden() (some bool) {
	var blocked []link
	w.inFlight = slices.DeleteFunc(w.inFlight, func(f *frame) bool {
		if visible(f) || f.lane == wire.Data && slices.Contains(blocked, f.link) {
			blocked = append(blocked, f.link)
			return false
		}
		f.to.frames, some = append(f.to.frames, f), true
		return true
	})
	return some
}

// take removes the oldest visible frame whose link is wanted, or returns nil.
func (w *world) take(wanted func(link) bool) *frame {
	i := slices.IndexFunc(w.inFlight, func(f *frame) bool { return visible(f) && wanted(f.link) })
	if i < 0 {
		return nil
	}
	f := w.inFlight[i]
	w.inFlight = slices.Delete(w.inFlight, i, i+1)
	return f
}

func (w *world) deliver(f *frame) {
	w.noteFrame("delivered", f)
	f.to.frames = append(f.to.frames, f)
	w.rest()
}

// settle delivers frames, oldest first, until done or only held ones are left.
func (w *world) settle(done func() bool) {
	for range 10_000 {
		if done() {
			return
		}
		f := w.take(func(l link) bool { return !slices.Contains(w.held, l) })
		if f == nil {
			return
		}
		w.deliver(f)
	}
	w.fatalf("the nodes never stop sending")
}

func never() bool { return false }

// waitFor lets time pass until done. With deliver, frames flow meanwhile.
func (w *world) waitFor(what string, deliver bool, done func() bool) {
	settings := w.current.Settings
	for end := w.now + 10*settings.FailureTimeout; ; w.now += settings.Beat() / 4 {
		if w.rest(); deliver {
			w.settle(never)
		}
		if done() {
			return
		}
		if w.now > end {
			w.fatalf("waited in vain for %s", what)
		}
	}
}

// admin makes a request of the leader, and returns the body of its reply.
func (w *world) admin(r adminmsg.Request, deliver bool) []byte {
	w.answer = nil
	w.policy.Admin(w.now, 1, r)
	w.waitFor(fmt.Sprint("an answer to ", r.Op), deliver, func() bool { return w.answer != nil })
	if w.answer.Code != "" {
		w.fatalf("the leader refused %v: %s", r.Op, w.answer.Message)
	}
	return w.answer.Body
}
