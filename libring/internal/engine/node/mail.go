package node

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// mail holds frames on their way in and out.
type mail struct {
	// out is set during Flush. At other times frames wait in queued.
	out    Outbox
	queued frameQueue
	// local are frames from one of the node's members to another.
	local, delivering frameQueue
	// A peer may get a map first, and send frames of an epoch that this node has yet
	// to hear of. They wait in early, since dropping them would cost a retry.
	early frameQueue
	frame []byte
	// sent is the bytes of all frames for other nodes.
	sent int64
}

const maxEarly = 4 << 20

// frameQueue is a list of frames in one buffer.
type frameQueue struct {
	buf    []byte
	frames []queuedFrame
}

type queuedFrame struct {
	peer cluster.NodeID
	lane wire.Lane
	end  int
}

func (b *frameQueue) add(peer cluster.NodeID, lane wire.Lane, frame []byte) {
	b.buf = append(b.buf, frame...)
	b.frames = append(b.frames, queuedFrame{peer, lane, len(b.buf)})
}

// drain empties the frameQueue through deliver, which must not add to it.
func (b *frameQueue) drain(deliver func(peer cluster.NodeID, lane wire.Lane, frame []byte)) {
	start := 0
	for _, l := range b.frames {
		deliver(l.peer, l.lane, b.buf[start:l.end])
		start = l.end
	}
	b.buf, b.frames = b.buf[:0], b.frames[:0]
}

func (m *mail) waiting() bool { return len(m.queued.frames)+len(m.local.frames) > 0 }

func (m *mail) tidy() {
	for _, b := range []*frameQueue{&m.queued, &m.local, &m.delivering} {
		if len(b.buf) == 0 && cap(b.buf) > 256<<10 {
			*b = frameQueue{}
		}
	}
}

func (n *Node) send(to cluster.NodeID, lane wire.Lane, frame []byte) {
	if to == n.config.Identity.ID {
		n.mail.local.add(to, lane, frame)
		return
	}
	if lane == wire.Data {
		n.links.sentData(to)
	}
	n.mail.sent += int64(len(frame))
	if n.mail.out != nil {
		n.mail.out.Send(to, lane, frame)
	} else {
		n.mail.queued.add(to, lane, frame)
	}
}

// openMail sends what has waited for a Flush, and delivers the local frames.
func (n *Node) openMail(out Outbox) {
	m := &n.mail
	if len(m.queued.frames) > 0 {
		m.queued.drain(out.Send)
	}
	m.out = out
	if len(m.local.frames) > 0 {
		m.local, m.delivering = m.delivering, m.local
		m.delivering.drain(n.redeliver)
	}
}

func (n *Node) replayEarlyMail() {
	early := n.mail.early
	n.mail.early = frameQueue{}
	early.drain(n.redeliver)
}

func (n *Node) redeliver(from cluster.NodeID, _ wire.Lane, frame []byte) {
	if _, err := n.Receive(from, frame); err != nil {
		n.log.Error("a frame was damaged in this node's memory", "error", err)
	}
}

// Receive takes the whole frames at the front of data, and keeps no reference
// to it. After an error nothing more on that connection can be trusted.
func (n *Node) Receive(from cluster.NodeID, data []byte) (used int, err error) {
	var f wire.Frame
	for {
		if whole, err := f.Read(data[used:]); !whole {
			return used, err
		}
		used += len(f.Raw)
		n.dispatch(from, &f)
	}
}

func (n *Node) dispatch(from cluster.NodeID, f *wire.Frame) {
	var g *group
	if int(f.Group) < len(n.groups) {
		g = &n.groups[f.Group]
	}
	switch f.Kind {
	case wire.KindMap:
		n.receiveMap(f)
		return
	case wire.KindPong:
		n.pong(from, g, f)
		return
	case wire.KindImport, wire.KindImported:
		n.handoffFrame(from, g, f)
		return
	case wire.KindPing:
		n.answerPing(from, g, f)
	}
	switch {
	case g == nil || f.Epoch > g.epoch:
		n.mail.keepEarly(from, f)
	case f.Epoch == g.epoch && f.Kind != wire.KindPing:
		if i := slices.IndexFunc(g.members, func(m *member) bool { return m.Seat == int(f.To) }); i >= 0 {
			n.stirred = true
			g.members[i].receive(from, f)
		}
	}
}

// handoffFrame delivers a frame between shards, which need not share a group.
// Its epoch is that of the handoff.
func (n *Node) handoffFrame(from cluster.NodeID, g *group, f *wire.Frame) {
	if g == nil || f.Epoch > n.current.Version {
		n.mail.keepEarly(from, f)
		return
	}
	for _, m := range g.members {
		if m.Seat == int(f.To) && m.shard != nil {
			m.shard.Handoff(from, f)
		}
	}
}

func (m *mail) keepEarly(from cluster.NodeID, f *wire.Frame) {
	if len(m.early.buf)+len(f.Raw) <= maxEarly {
		m.early.add(from, wire.Data, f.Raw)
	}
}
