// Package redundancy keeps an arena's copies and parities in step with it, and
// rebuilds either side from the other.
//
// A Primary is the coordinator's end: an arena, and a log of batches that go to
// every holder in order. A Store is a holder's end. A copy is treated as a
// parity over one block, so both run the same code.
//
// Invariants:
//   - A holder applies batch n only right after n-1, so no delta counts twice.
//   - A holder has a cursor. It reflects the blocks below the cursor as of its
//     last batch, and nothing of the rest. At wire.Complete it has them all.
//   - A coordinator waits for a holder from the moment that it may be complete.
//   - Every holder keeps each batch until all holders have it, so a new
//     coordinator can roll them all forward to the longest log.
//   - Frames may be lost but not reordered. Whoever waits for an answer asks
//     again; nobody needs to be told that a link broke.
//
// The node passes on only frames of the current epoch.
package redundancy

import (
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// Env is what all the primaries and stores of one node share.
type Env struct {
	Now       time.Duration
	Beat      time.Duration
	BlockSize int
	Memory    offheap.Source
	MaxMemory int64
	// Room returns the memory that is neither used nor promised.
	Room func() int64
	// Send queues a frame on the data lane, and keeps no reference to it.
	Send func(to cluster.NodeID, frame []byte)
	// Busy says that clients are active, so background work must be paced.
	Busy bool

	// Progress counts events that a waiting request may care about.
	Progress uint64
	// News asks for a heartbeat at once.
	News bool
	// Wake is when there is next work to do without any input.
	Wake time.Duration

	pacedTo time.Duration
	frame   []byte
	spare   [][]byte
	// unreturned is the freed memory that regions have kept in this beat.
	unreturned int64
}

// While clients are active, a node handles one block of background work each
// paceStep, which is 64 MB/s, in bursts of paceBurst.
const (
	paceStep  = time.Millisecond
	paceBurst = 8 * paceStep
	maxSpare  = 32
)

// WakeAt asks for another turn by time t.
func (e *Env) WakeAt(t time.Duration) { e.Wake = min(e.Wake, t) }

// Pace reports whether one block of background work may be done now. If not,
// it asks for a turn when it may.
func (e *Env) Pace() bool {
	if !e.Busy {
		return true
	}
	if e.pacedTo > e.Now {
		e.WakeAt(e.pacedTo + paceBurst/2)
		return false
	}
	e.pacedTo = max(e.pacedTo, e.Now-paceBurst) + paceStep
	return true
}

// Tidy starts a beat. It drops buffers that a burst left behind.
func (e *Env) Tidy() {
	e.unreturned = 0
	if n := len(e.spare); n > 0 {
		clear(e.spare[n/2:])
		e.spare = e.spare[:n/2]
	}
	if cap(e.frame) > 4*e.BlockSize {
		e.frame = nil
	}
}

// Activity implements offheap.Owner.
func (e *Env) Activity() (now time.Duration, busy bool) { return e.Now, e.Busy }

// MostSpare implements offheap.Owner. Room takes freed memory for gone already,
// so it may stay only while there is plenty.
func (e *Env) MostSpare() int64 { return min(256<<20, e.Room()/8) - e.unreturned }

// copyBlock returns a block-sized buffer with b's bytes, or zeros if b is empty.
func (e *Env) copyBlock(b []byte) []byte {
	if len(e.spare) == 0 {
		e.spare = append(e.spare, make([]byte, e.BlockSize))
	}
	buf := e.spare[len(e.spare)-1]
	e.spare = e.spare[:len(e.spare)-1]
	clear(buf[copy(buf, b):])
	return buf
}

func (e *Env) recycle(buf []byte) {
	if len(e.spare) < maxSpare {
		e.spare = append(e.spare, buf)
	}
}

// Post is one member's place in its group, and sends frames in its name.
type Post struct {
	*Env
	Self   cluster.NodeID
	Group  int
	Seat   int
	Config *cluster.Group
}

// SendTo sends a sealed frame to a seat of any group. h must name that group, and the
// epoch.
func (p *Post) SendTo(to cluster.Place, h wire.Header, frame []byte) {
	h.From, h.To = uint8(p.Seat), uint8(to.Seat)
	h.Address(frame)
	p.Send(to.Node, frame)
}

func (p *Post) coordinator(shard int) cluster.Place {
	return cluster.Place{Seat: shard, Member: p.Config.Seats[shard].Owner}
}

// forward addresses a sealed frame and sends it.
func (p *Post) forward(to cluster.Place, h wire.Header, frame []byte) {
	h.Group, h.Epoch = uint16(p.Group), p.Config.Epoch
	p.SendTo(to, h, frame)
}

// draft returns a frame for the caller to append a body to and pass to post.
func (p *Post) draft() []byte { return wire.Start(p.frame[:0]) }

func (p *Post) post(to cluster.Place, h wire.Header, draft []byte) {
	p.frame = draft
	wire.Seal(draft)
	p.forward(to, h, draft)
}

func (p *Post) send(to cluster.Place, h wire.Header, body []byte) {
	p.post(to, h, append(p.draft(), body...))
}

// Timer spaces out the repeats of a request. The zero Timer is due. It is
// looked at on every turn, and there is a turn at least every other beat.
type Timer struct{ due, wait time.Duration }

// Fire reports whether the request should be sent now.
func (t *Timer) Fire(e *Env) bool {
	if e.Now < t.due {
		return false
	}
	t.wait = min(max(2*t.wait, e.Beat), 8*e.Beat)
	t.due = e.Now + t.wait
	return true
}

// snooze notes that the other side is making progress.
func (t *Timer) snooze(e *Env) { *t = Timer{due: e.Now + e.Beat} }

func isZero(b []byte) bool {
	for _, c := range b {
		if c != 0 {
			return false
		}
	}
	return true
}
