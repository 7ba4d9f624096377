package cluster

import "time"

// Heartbeat is all that a node tells the leader. Each one stands alone, so
// any may be dropped.
type Heartbeat struct {
	Identity   Identity `msgpack:"identity"`
	ClusterID  uint64   `msgpack:"cluster"` // zero before the first map
	MapVersion uint64   `msgpack:"map"`
	// Speaks is the highest cluster version that the node's program knows.
	Speaks Version `msgpack:"speaks"`
	// Sent is the node's own clock. It orders heartbeats and dates leases.
	Sent time.Duration `msgpack:"sent"`
	// WantLease is set while the node's peers are not all granting one.
	WantLease bool `msgpack:"want_lease"`
	Leaving   bool `msgpack:"leaving"`
	// Hears and Misses are the peers that answered a ping lately, and those
	// that have not for the failure timeout.
	Hears     []NodeID     `msgpack:"hears"`
	Misses    []NodeID     `msgpack:"misses"`
	Memory    int64        `msgpack:"memory"`
	MaxMemory int64        `msgpack:"max_memory"`
	Seats     []SeatReport `msgpack:"seats"`
	// Damaged counts the blocks of the node's memory that have failed their checksums.
	Damaged int64 `msgpack:"damaged"`
	// Map is sent only to a leader that is being restored, with Identity alone.
	Map *Map `msgpack:"whole_map"`
}

// HeldMap returns the heartbeat's map, or nil.
func (h *Heartbeat) HeldMap() *Map { return h.Map }

// SeatReport is the state of one member at one epoch.
type SeatReport struct {
	Group int    `msgpack:"group"`
	Seat  int    `msgpack:"seat"`
	Since uint64 `msgpack:"since"`
	Epoch uint64 `msgpack:"epoch"`
	Bytes int64  `msgpack:"bytes"`
	// Serving: the coordinator has its locators and a lease.
	Serving bool `msgpack:"serving"`
	// Yielded: it has finished its writes and will answer no more this epoch.
	Yielded bool `msgpack:"yielded"`
	// WantEra: half of the era's versions are used.
	WantEra  bool            `msgpack:"want_era"`
	Memgests []MemgestReport `msgpack:"memgests"`
	Scrub    ScrubReport     `msgpack:"scrub"`
	Handoff  HandoffReport   `msgpack:"handoff"`
	// Purged is the Seat.Purge that has been carried out and committed.
	Purged uint64 `msgpack:"purged"`
}

// MemgestReport is what one member has of one memgest.
type MemgestReport struct {
	ID MemgestID `msgpack:"id"`
	// Holds has bit i set if the member's copy or parity of shard i is complete.
	Holds uint64 `msgpack:"holds"`
	Bytes int64  `msgpack:"bytes"`
	// Refilling has bit i set while its copy of shard i is filled again, after a quorum
	// left it behind.
	Refilling uint64 `msgpack:"refilling,omitempty"`

	// The rest is about a coordinator's own shard.

	// Whole: it has every block. Stuck: what it lacks cannot be recovered.
	Whole bool `msgpack:"whole"`
	Stuck bool `msgpack:"stuck"`
	// Empty: it has no key here, and no delete awaits its commit.
	Empty     bool  `msgpack:"empty"`
	Keys      int64 `msgpack:"keys"`
	LiveBytes int64 `msgpack:"live"`
	// Rebuilt of Rebuilding bytes have been recovered or sent to new holders.
	Rebuilt    int64 `msgpack:"rebuilt"`
	Rebuilding int64 `msgpack:"rebuilding"`
}

// HandoffReport is a source's progress on the handoff that began at Since.
type HandoffReport struct {
	Since uint64 `msgpack:"since"`
	Bytes int64  `msgpack:"bytes"`
	// CaughtUp: the target has had every key once. Drained: the slots are frozen and
	// the target has committed their final state.
	CaughtUp bool `msgpack:"caught_up"`
	Drained  bool `msgpack:"drained"`
	// Overrun: keys change faster than the target takes them, so it has given up.
	Overrun bool `msgpack:"overrun"`
}

// ScrubReport is a coordinator's progress on Map.Scrub.
type ScrubReport struct {
	ID       uint64    `msgpack:"id"`
	Done     bool      `msgpack:"done"`
	Bytes    int64     `msgpack:"bytes"`
	Findings []Finding `msgpack:"findings"`
	// Steps counts the progress that adds nothing to Bytes.
	Steps int64 `msgpack:"steps"`
}

// Finding is one block that disagreed with the rest.
type Finding struct {
	Memgest MemgestID `msgpack:"memgest"`
	// Seat is where the fault lay: a shard, or a holder.
	Seat     int  `msgpack:"seat"`
	Block    int  `msgpack:"block"`
	Repaired bool `msgpack:"repaired"`
	// Doubtful: the evidence could not tell which side was right, so the
	// coordinator's bytes stand.
	Doubtful bool `msgpack:"doubtful"`
	// Locators: the fault lay in a holder's list of the block's records.
	Locators bool `msgpack:"locators"`
}

// Notice is all that the leader tells a node.
type Notice struct {
	To NodeID `msgpack:"to"`
	// Map is set when the node's is old.
	Map *Map `msgpack:"map"`
	// Lease, if not zero, echoes a heartbeat's Sent and grants a lease from
	// then, for the seats that the node has in map LeaseMap.
	Lease    time.Duration `msgpack:"lease"`
	LeaseMap uint64        `msgpack:"lease_map"`
	// MayExit answers Leaving: the node has no seat, or nobody can take it.
	MayExit bool `msgpack:"may_exit"`
	// Refusal says why the node cannot join.
	Refusal string `msgpack:"refusal"`
}

// HeldMap returns the notice's map, or nil.
func (n *Notice) HeldMap() *Map { return n.Map }
