package sim

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// packet is one Send, or one notice from a leader, on its way.
type packet struct {
	// It can be read from arrival on, and wakes the receiver at wake.
	arrival, wake time.Duration
	laneConn      *laneConn
	data          []byte
	notice        *cluster.Notice
}

// link is the way from one process to another.
type link struct {
	from, to *process
	lanes    [2]laneConn
	// Until cutUntil nothing passes. If the link holds, it all comes late, as
	// over a connection that outlives a partition; if not, it is lost.
	cutUntil time.Duration
	holds    bool
	// Until slowUntil a packet on a data lane takes up to delay longer.
	slowUntil, delay time.Duration
	// garble flips a bit in the next packet on the data lane.
	garble bool
}

// laneConn is the connection that carries one lane of a link.
type laneConn struct {
	link *link
	// last is the latest arrival, which no later packet may overtake.
	last time.Duration
	// partial is what the receiver has read and not used.
	partial []byte
	// halfOpen: what is sent vanishes, until the sender reconnects.
	halfOpen bool
}

func (p *process) linkTo(to *process) *link {
	for len(p.links) <= int(to.id) {
		p.links = append(p.links, nil)
	}
	if p.links[to.id] == nil {
		l := &link{from: p, to: to}
		l.lanes[0].link, l.lanes[1].link = l, l
		if p.w.oneIn(3) {
			l.slowUntil, l.delay = never, p.w.plan.lag
		}
		p.links[to.id] = l
	}
	return p.links[to.id]
}

// delay draws the time of one hop.
func (w *world) delay() time.Duration {
	d := w.plan.latency/4 + time.Duration(w.rng.Int64N(int64(w.plan.latency)))
	if w.oneIn(32) {
		d *= 4
	}
	return d
}

// Send implements node.Outbox.
func (p *process) Send(to cluster.NodeID, lane wire.Lane, frames []byte) {
	w := p.w
	w.record(uint64(p.id)<<32|uint64(to), frames)
	w.watchFrame(p, frames)
	l := p.linkTo(w.process(to))
	if lane == wire.Data {
		p.sentData = true
	}
	if l.to.dead || l.lanes[lane].halfOpen || p.node.Map().Node(to) == nil || w.now < l.cutUntil && !l.holds {
		return
	}
	s := &l.lanes[lane]
	k := packet{laneConn: s, data: append(w.buffer(), frames...), arrival: max(w.now, l.cutUntil) + w.delay()}
	if lane == wire.Data && w.now < l.slowUntil {
		k.arrival += time.Duration(w.rng.Int64N(int64(l.delay) + 1))
	}
	if lane == wire.Data && l.garble {
		l.garble = false
		k.data[w.rng.IntN(len(k.data))] ^= 1 << w.rng.IntN(8)
		w.logf("a frame from %v to %v is garbled", p, l.to)
	}
	k.arrival = max(k.arrival, s.last)
	s.last, k.wake = k.arrival, k.arrival
	if lane == wire.Pulse {
		k.wake += w.plan.batchDelay
	}
	l.to.post(k)
}

// reconnect replaces a connection that the node has given up. What was in flight
// on it may be lost.
func (p *process) reconnect(to cluster.NodeID, lane wire.Lane) {
	l := p.linkTo(p.w.process(to))
	if l.lanes[lane].halfOpen {
		p.w.logf("%v replaces its half-open connection to %v", p, l.to)
		p.w.reached[halfOpenReplaced]++
		l.lanes[lane].halfOpen = false
	}
	l.lanes[lane].truncate()
}

func (p *process) post(k packet) {
	p.inbox = append(p.inbox, k)
	p.wakeBy(k.wake)
}

func (w *world) buffer() []byte {
	if len(w.buffers) == 0 {
		return nil
	}
	b := w.buffers[len(w.buffers)-1]
	w.buffers = w.buffers[:len(w.buffers)-1]
	return b
}

// receive hands the node all that has arrived.
func (p *process) receive() {
	w := p.w
	var broken []*laneConn
	waiting := p.inbox[:0]
	for _, k := range p.inbox {
		switch {
		case slices.Contains(broken, k.laneConn):
		case k.arrival > w.now:
			waiting = append(waiting, k)
		case k.notice != nil:
			p.notify(k.notice)
		default:
			cut := 0
			if w.oneIn(16) {
				cut = w.rng.IntN(len(k.data))
			}
			if !k.laneConn.read(k.data[:cut]) || !k.laneConn.read(k.data[cut:]) {
				broken = append(broken, k.laneConn)
			}
			// This exposes a node that keeps a reference.
			clear(k.data)
			w.buffers = append(w.buffers, k.data[:0])
		}
	}
	p.inbox = waiting
}

func (p *process) notify(n *cluster.Notice) {
	old := p.node.Map()
	p.node.Notify(*n)
	if m := p.node.Map(); m != old {
		p.w.logf("%v adopts map %d", p, m.Version)
		p.w.adopted(p, old, m)
	}
}

// read passes bytes to the receiver, and reports whether it keeps the
// connection.
func (s *laneConn) read(data []byte) bool {
	if len(data) == 0 {
		return true
	}
	if len(s.partial) > 0 {
		s.partial = append(s.partial, data...)
		data = s.partial
	}
	from, to := s.link.from, s.link.to
	used, err := to.node.Receive(from.id, data)
	if err != nil {
		to.w.logf("%v drops its connection from %v: %v", to, from, err)
		if to.w.reached[badFrame]++; to.w.reached[badFrame] > to.w.chaos.garbled {
			to.w.failf("%v refused an intact frame from %v: %v", to, from, err)
		}
		s.partial = s.partial[:0]
		return false
	}
	s.partial = append(s.partial[:0], data[used:]...)
	return true
}

// truncate loses the tail of what is in flight on each lane, as a reset or
// the sender's death does.
func (l *link) truncate() {
	for i := range l.lanes {
		l.lanes[i].truncate()
	}
}

func (s *laneConn) truncate() {
	to, losing := s.link.to, false
	to.inbox = slices.DeleteFunc(to.inbox, func(k packet) bool {
		if k.laneConn != s {
			return false
		}
		losing = losing || to.w.oneIn(2)
		return losing
	})
}

// cut stops the link for d.
func (l *link) cut(d time.Duration, holds bool) {
	w := l.from.w
	w.logf("%v cannot reach %v for %v (held: %v)", l.from, l.to, d, holds)
	l.cutUntil, l.holds = max(l.cutUntil, w.now+d), holds
	if !holds {
		l.truncate()
	}
	l.from.suspect(l.cutUntil)
	l.to.suspect(l.cutUntil)
}
