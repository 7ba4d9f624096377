// Package node is the core of a data node: a state machine with no sockets,
// goroutines or clock. Frames, maps, commands and the time go in; frames and
// heartbeats come out. The server and the simulator drive the same code.
//
// A driver's turn is: Advance; Receive, Notify and run commands; Flush; Advance
// with a fresh clock; release the replies whose tickets are ready.
//
// What a node does follows from its map alone. It is a member of each seat that
// the map gives it, and forgets everything of a seat that the map takes away.
package node

import (
	"log/slog"
	"math"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// Config is what a node starts with.
type Config struct {
	Identity cluster.Identity
	// MaxMemory bounds records, redundancy and indexes. Zero means no limit.
	MaxMemory int64
	Memory    offheap.Source
	Log       *slog.Logger
	// HeadStart is where the node's counters begin, so that a test can start them where
	// they are about to wrap.
	HeadStart uint64
}

// Time is one reading of the clocks.
type Time struct {
	// Mono is positive, never falls, and counts time spent suspended.
	Mono time.Duration
	// Wall is in Unix milliseconds. Only expiry uses it.
	Wall int64
}

// Outbox takes what a node sends.
type Outbox interface {
	// Send queues whole frames, and copies them before it returns. They may be
	// lost, but not reordered within a lane, repeated, or given to another node.
	Send(to cluster.NodeID, lane wire.Lane, frames []byte)
	Heartbeat(cluster.Heartbeat)
}

// Node is one incarnation of a data node.
type Node struct {
	config Config
	log    *slog.Logger
	env    sched.Env
	clock  shard.Clock

	current *cluster.Map
	encoded []byte // current as a Map frame, once a peer has needed it
	groups  []group
	members []*member
	peers   []*peer
	mail    mail
	links   links

	nextBeat time.Duration
	// stride is the beats until nextBeat: two on a node with nothing to do, since
	// waking is most of what it costs. stirred is set by a command or a data frame.
	beats, stride int
	stirred       bool
	// busyUntil is when the node will count as idle if no command comes.
	busyUntil        time.Duration
	leaving, mayExit bool
	refusal          string
	// damaged counts the blocks of memory that have failed their checksums.
	damaged int64
	// While systemShort is set, systemLimit takes the place of a higher MaxMemory.
	systemShort bool
	systemLimit int64
}

// New returns a node that has no map yet.
func New(config Config) *Node {
	n := &Node{config: config, log: config.Log, stride: 1}
	if n.log == nil {
		n.log = slog.New(slog.DiscardHandler)
	}
	if config.MaxMemory <= 0 {
		config.MaxMemory = math.MaxInt64 / 2
	}
	n.env = sched.Env{
		Beat:   cluster.Settings{FailureTimeout: cluster.DefaultFailureTimeout}.Beat(),
		Memory: config.Memory, MaxMemory: config.MaxMemory, Room: n.room, Caches: n.caches,
		Send: func(to cluster.NodeID, frame []byte) { n.send(to, wire.Data, frame) },

		FoundDamage: n.foundDamage,
		HeadStart:   config.HeadStart, Progress: config.HeadStart,
	}
	n.clock.Turn = config.HeadStart
	return n
}

// Close frees the node's memory.
func (n *Node) Close() {
	for _, m := range n.members {
		m.close()
	}
	n.members, n.groups, n.current = nil, nil, nil
}

// Identity returns what the node says of itself.
func (n *Node) Identity() cluster.Identity { return n.config.Identity }

// Map returns the latest map, or nil before the first.
func (n *Node) Map() *cluster.Map { return n.current }

// Now returns the last reading of the clocks.
func (n *Node) Now() Time { return Time{Mono: n.env.Now, Wall: n.clock.Wall} }

// Progress changes whenever a parked command or a pending ticket may be worth
// another look, and at least every other beat.
func (n *Node) Progress() uint64 { return n.env.Progress }

// Wake returns when the next turn is due, even if no input comes.
func (n *Node) Wake() time.Duration {
	if n.env.News || n.mail.waiting() {
		return n.env.Now
	}
	return min(n.env.Wake, n.nextBeat)
}

// Advance gives the node a fresh reading of the clocks.
func (n *Node) Advance(now Time) {
	if gap := now.Mono - n.env.Now; gap > 4*n.env.Beat {
		n.overslept(gap)
	}
	n.env.Now, n.clock.Wall = max(n.env.Now, now.Mono), now.Wall
	n.env.Busy = n.env.Now < n.busyUntil
	n.clock.Turn++
	for _, m := range n.members {
		if m.shard != nil {
			m.shard.Advance()
		}
	}
}

// Notify takes a message from the leader.
func (n *Node) Notify(notice cluster.Notice) {
	if notice.To != n.config.Identity.ID {
		return
	}
	if notice.Refusal != n.refusal && notice.Refusal != "" {
		n.log.Error("the leader refuses this node", "reason", notice.Refusal)
	}
	n.refusal = notice.Refusal
	if notice.Map != nil {
		n.adopt(notice.Map)
	}
	if notice.Lease != 0 {
		n.leaderLease(notice)
	}
	n.mayExit = n.leaving && (n.mayExit || notice.MayExit)
}

// Flush does a bounded step of background work and sends all that is ready.
func (n *Node) Flush(out Outbox) {
	n.env.Wake = math.MaxInt64
	progress := n.env.Progress
	n.openMail(out)
	beat := n.env.Now >= n.nextBeat
	if beat {
		n.beats += n.stride
		n.env.Progress++
		n.env.Tidy()
		n.checkSystemMemory()
		n.mail.tidy()
		n.checkLinks()
	}
	for _, m := range n.members {
		m.flush(beat)
	}
	for i := range n.groups {
		if g := &n.groups[i]; g.pingDue || beat && n.pingsDue(g) {
			n.ping(i)
		}
	}
	if beat || n.env.News {
		n.env.News = false
		out.Heartbeat(n.heartbeat())
	}
	if beat {
		if n.stride = 2; n.stirred || n.current == nil || n.wantsLease() {
			n.stride = 1
		}
		n.nextBeat, n.stirred = n.env.Now+time.Duration(n.stride)*n.env.Beat, false
	}
	n.mail.out = nil
	// Parked commands run before Flush, so those that it unblocked need a turn.
	if n.env.Progress != progress && n.clock.Parked {
		n.clock.Parked = false
		n.env.WakeAt(n.env.Now)
	}
}

// Leave asks the leader to give the node's seats to others.
func (n *Node) Leave() { n.leaving, n.env.News = true, true }

// MayExit reports whether a leaving node has nothing left to wait for.
func (n *Node) MayExit() bool { return n.mayExit || n.leaving && n.current == nil }
