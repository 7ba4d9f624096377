package sim

import (
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/resp"
)

// client routes by a map that it renews only when it must.
type client struct {
	w     *world
	view  *cluster.Map
	conns []*conn
	// A stubborn client stays with a node that does not answer.
	stubborn bool
	// burst is how many batches it has yet to send in quick succession.
	burst int
	// alarm tells the latest timer from those that it replaced.
	alarm int
}

// connect returns a connection to the node that the client believes to own a
// slot, or nil if nothing listens there.
func (c *client) connect(slot uint16) *conn {
	p := c.w.process(c.view.Coordinator(c.view.SliceOf(slot)).ID).host.process
	if p.dead {
		c.askAround()
		return nil
	}
	c.conns = slices.DeleteFunc(c.conns, func(k *conn) bool { return !k.usable() })
	for _, k := range c.conns {
		if k.p == p {
			return k
		}
	}
	c.conns = append(c.conns, p.dial())
	return c.conns[len(c.conns)-1]
}

func (c *client) askAround() {
	if len(c.w.running) > 0 {
		c.learn(pick(c.w.rng, c.w.running...))
	}
}

func (c *client) learn(p *process) {
	if m := p.node.Map(); m != nil && m.Formed() {
		c.view = m
	}
}

// fate is what an answer says of a command's effect.
type fate int

const (
	refused fate = iota
	answered
	doubtful
)

// classify reads the fate of a call on a slot, and fails on an error that the
// cluster has no cause to give.
func (c *client) classify(k *call, slot uint16) fate {
	w := c.w
	if k.start == 0 {
		return refused
	}
	switch k.code() {
	case "":
		if k.reply.Kind == 0 {
			return doubtful
		}
		w.reached[acknowledged]++
		if w.raft.active == nil {
			w.reached[servedLeaderless]++
		}
		return answered
	case "UNKNOWN":
		return doubtful
	case "MOVED", "EXECABORT":
		w.reached[redirected]++
		c.learn(k.by)
	case "TRYAGAIN", "LOADING":
	case "CLUSTERDOWN":
		w.reached[gaveUp]++
		c.askAround()
	case "OOM":
		if w.reached[outOfMemory]++; w.plan.maxMemory == 0 {
			w.failf("%v has no memory limit and answered %s", k.by, k.reply.Bytes)
		}
	case "LOST":
		w.reached[answeredLost]++
		if !slices.ContainsFunc(w.ledger.wipes, func(x wipe) bool {
			return w.covers(x, slot) && x.since <= k.lastMap && (x.accepted == 0 || x.accepted > k.firstMap)
		}) {
			w.failf("%v answered LOST to @%d, though its maps have no loss in slot %d", k.by, k.start, slot)
		}
	default:
		if !strings.Contains(string(k.reply.Bytes), "memgest") {
			w.failf("%v answered %q to %q", k.by, k.reply.Bytes, k.request)
		}
	}
	return refused
}

func (w *world) startClients() {
	w.load.running = true
	for range w.plan.clients {
		c := &client{w: w, view: w.raft.current(), stubborn: w.oneIn(3)}
		w.load.clients = append(w.load.clients, c)
		c.sleep(w.delay())
	}
	w.load.scanner.client = &client{w: w, view: w.raft.current()}
}

// stopClients waits for an answer to everything that has been asked.
func (w *world) stopClients() {
	w.load.running = false
	busy := func(p *process) bool {
		return slices.ContainsFunc(p.conns, func(c *conn) bool { return len(c.calls) > 0 })
	}
	if !w.until(w.timeouts(5), func() bool { return !slices.ContainsFunc(w.running, busy) }) {
		w.failf("%v leaves a command unanswered in a healthy cluster", w.running[slices.IndexFunc(w.running, busy)])
	}
}

// excite sets off a burst from every client. Commands are what a run costs,
// so they are spent where a fault or a recovery is under way.
func (w *world) excite() {
	if !w.load.running {
		return
	}
	for _, c := range w.load.clients {
		if c.burst == 0 {
			c.sleep(w.delay())
		}
		c.burst = max(1, 6-w.load.sent/150)
	}
}

// adopted excites the clients when p learns that it has a new place.
func (w *world) adopted(p *process, old, m *cluster.Map) {
	for g := range m.Groups {
		for i, s := range m.Groups[g].Seats {
			if s.Owner.Node != p.id && s.Heir.Node != p.id {
				continue
			}
			if old == nil || !slices.Contains(lasting(old, m), g) {
				w.excite()
				continue
			}
			was := old.Groups[g].Seats[i]
			if was.Owner != s.Owner || was.Heir != s.Heir || was.Yield != s.Yield || was.Fence != nil && s.Fence == nil {
				w.excite()
			}
		}
	}
}

func (c *client) sleep(d time.Duration) {
	c.alarm++
	alarm := c.alarm
	c.w.after(d, func() {
		if c.alarm == alarm && c.w.load.running {
			c.sendBatch()
		}
	})
}

func (c *client) sendBatch() {
	w := c.w
	for range 1 + w.rng.IntN(w.plan.depth) {
		row := weighted(w.rng, len(commands), func(i int) int { return w.plan.weights[i] })
		draw := commands[row].draw
		if len(w.load.families) > 0 && w.oneIn(2) {
			draw = (*world).collectionCommand
		}
		if o := draw(w); o != nil {
			c.try(o)
		}
	}
	if c.burst > 0 {
		c.burst--
		c.sleep(3 * w.delay())
	} else {
		c.sleep(w.between(0.05, 0.4))
	}
}

// try sends an operation, unless its node is far behind with the answers.
func (c *client) try(o *operation) {
	w := c.w
	k := c.connect(o.keys[0].slot)
	if k == nil {
		return
	}
	if len(k.calls) > 0 && !c.stubborn && w.now-k.calls[0].arrival > w.timeouts(0.1) {
		c.askAround()
		if w.oneIn(16) {
			k.hangUp()
			return
		}
	}
	if len(k.calls) <= w.plan.depth {
		w.load.sent++
		k.send(c.callFor(o))
	}
}

// insist repeats operations until each is answered, or refused for good.
func (c *client) insist(ops []*operation) {
	w := c.w
	for end := w.now + w.timeouts(5); len(ops) > 0; w.run(w.delay()) {
		if w.now > end {
			w.failf("a healthy cluster does not serve %q", ops[0].request)
		}
		c.view = w.raft.current()
		var again []*operation
		pending := 0
		for _, o := range ops {
			conn := c.connect(o.keys[0].slot)
			if conn == nil {
				again = append(again, o)
				continue
			}
			k := c.callFor(o)
			note := k.done
			k.done = func(k *call) {
				note(k)
				if pending--; k.reply.Kind == 0 || k.reply.Kind == resp.Error && (k.code() != "OOM" || o.effect.verb == read) {
					again = append(again, o)
				}
			}
			pending++
			conn.send(k)
		}
		if !w.until(w.timeouts(5), func() bool { return pending == 0 }) {
			w.failf("a healthy cluster leaves %d commands unanswered", pending)
		}
		ops = again
	}
}
