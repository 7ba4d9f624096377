// Package sched is a node's clock and scheduler, as the rest of the engine sees them.
//
// The engine has no goroutines and reads no clock. It runs in turns: the node sets
// Env.Now, lets each of its parts do a bounded step, and sleeps until input comes or
// until the earliest time that any part gave to Env.WakeAt.
package sched

import (
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// Env is what all the shards and stores of one node share.
type Env struct {
	// Now is the clock's reading at the start of this turn.
	Now time.Duration
	// Beat is the time between heartbeats, and the unit of every retry.
	Beat time.Duration

	// ClusterVersion says which frames may be sent.
	ClusterVersion cluster.Version

	BlockSize int
	Memory    offheap.Source
	MaxMemory int64
	// Room returns the memory that is neither used nor promised.
	Room func() int64
	// Caches is asked only on a node that is full.
	Caches func(cluster.MemgestID) Caches
	// Send queues a frame on the data connection to a node, and keeps no reference to it.
	Send func(to cluster.NodeID, frame []byte)
	// FoundDamage logs and counts memory of this node that has failed its checksum.
	FoundDamage func(Damage)
	// Busy says that clients are active, so background work must be paced.
	Busy bool

	// HeadStart is where counters begin. It is zero except in the simulator.
	HeadStart uint64

	// Progress counts events that a waiting request may care about.
	Progress uint64
	// News asks for a heartbeat at once.
	News bool
	// Wake is when there is next work to do without any input.
	Wake time.Duration

	// Loans counts the times that a memgest has borrowed against a cache.
	Loans uint64
	// LargestLoan is the size of the largest write among those.
	LargestLoan int64
	// Unreturned is the freed memory that regions have kept in this beat.
	Unreturned int64

	pacedTo time.Duration
	frame   []byte
	spare   [][]byte
}

// Damage is one block of a node's memory that has changed by itself.
type Damage struct {
	// Part says what the block held, in words for the log.
	Part        string
	Group, Seat int
	Memgest     cluster.MemgestID
	Block       int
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
	e.Unreturned = 0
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
func (e *Env) MostSpare() int64 { return min(256<<20, e.Room()/8) - e.Unreturned }

// CopyBlock returns a block-sized buffer with b's bytes, or zeros if b is empty.
func (e *Env) CopyBlock(b []byte) []byte {
	if len(e.spare) == 0 {
		e.spare = append(e.spare, make([]byte, e.BlockSize))
	}
	buf := e.spare[len(e.spare)-1]
	e.spare = e.spare[:len(e.spare)-1]
	clear(buf[copy(buf, b):])
	return buf
}

// Recycle takes back a buffer that CopyBlock returned.
func (e *Env) Recycle(buf []byte) {
	if len(e.spare) < maxSpare {
		e.spare = append(e.spare, buf)
	}
}

// NewFrame returns the start of a frame in the node's one scratch buffer. The caller
// appends a body and calls SealFrame, before anyone calls NewFrame again.
func (e *Env) NewFrame() []byte { return wire.Start(e.frame[:0]) }

// SealFrame seals a frame that NewFrame began, and keeps its buffer for the next.
func (e *Env) SealFrame(frame []byte) {
	e.frame = frame
	wire.Seal(frame)
}
