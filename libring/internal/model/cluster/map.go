// Package cluster defines the map: the leader's whole durable state, and all
// that a node knows about the others.
//
// A map is never changed once published; the leader clones it. Every epoch
// and every "since" in it is the Version of some map, so any two of them can
// be compared, and a node that skips maps reaches the same state as one that
// saw them all.
package cluster

import (
	"time"

	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// NodeID names one incarnation: one run of one process. It is never zero.
type NodeID uint64

// MemgestID is a memgest's number, 1 to MaxMemgests. A deleted memgest's
// number may be used again.
type MemgestID uint8

// MaxMemgests is how many memgests an index entry can tell apart.
const MaxMemgests = 63

// Role is the kind of seat that a node is first given. Any node can fill any
// seat when it must.
type Role string

// The roles of data nodes.
const (
	RoleCoord  Role = "coord"
	RoleParity Role = "parity"
	RoleSpare  Role = "spare"
)

// Map is one version of the cluster's configuration.
type Map struct {
	Version uint64 `msgpack:"version"`
	// ClusterID is random. It also seeds the hash of keys.
	ClusterID uint64   `msgpack:"cluster"`
	Settings  Settings `msgpack:"settings"`
	Nodes     []Node   `msgpack:"nodes"`
	// Groups and Slices are empty until enough nodes have joined.
	Groups   []Group   `msgpack:"groups"`
	Slices   []Slice   `msgpack:"slices"`
	Memgests []Memgest `msgpack:"memgests"`
	Default  MemgestID `msgpack:"default"`
	Scrub    Scrub     `msgpack:"scrub"`
	Rules    Rules     `msgpack:"rules"`
	// Roster is the nodes that seats and slots are meant for, by name.
	Roster   []Resident `msgpack:"roster"`
	Plan     Plan       `msgpack:"plan"`
	Handoffs []Handoff  `msgpack:"handoffs"`
	Restored Restored   `msgpack:"restored"`
	// ClusterVersion says which formats and features may be used; see Has.
	ClusterVersion Version      `msgpack:"cluster_version"`
	LastScrub      ScrubSummary `msgpack:"last_scrub"`
}

// Restored records the latest restore, if any: map At followed map From. The
// versions in between belong to a history that was abandoned.
type Restored struct {
	From uint64 `msgpack:"from"`
	At   uint64 `msgpack:"at"`
}

// Settings hold for the whole cluster. All but AutoAcceptLoss are fixed when
// it is founded.
type Settings struct {
	Shards    int `msgpack:"shards"`    // s
	Redundant int `msgpack:"redundant"` // d
	Groups    int `msgpack:"groups"`
	// Nodes is how many ring-coord and ring-parity nodes to wait for before
	// forming the groups, if more than one group needs.
	Nodes int `msgpack:"nodes"`
	// BlockSize is a power of two, at most 64 KiB.
	BlockSize int `msgpack:"block"`
	// FailureTimeout is how long a node may be silent and keep its seats.
	FailureTimeout time.Duration `msgpack:"timeout"`
	// AutoAcceptLoss resumes after a loss without an operator.
	AutoAcceptLoss bool `msgpack:"auto_accept_loss"`
}

// Lease is how long one grant lets a coordinator answer.
func (s Settings) Lease() time.Duration { return s.FailureTimeout / 4 }

// LeaseWait outlasts a lease even if the waiter's clock runs 10% faster than
// the holder's.
func (s Settings) LeaseWait() time.Duration { return s.Lease() + s.Lease()/8 }

// Beat is the interval between heartbeats, and between pings.
func (s Settings) Beat() time.Duration { return s.FailureTimeout / 20 }

// Identity is what a node says of itself.
type Identity struct {
	ID         NodeID `msgpack:"id"`
	Name       string `msgpack:"name"`
	Role       Role   `msgpack:"role"`
	Domain     string `msgpack:"domain"`
	ClientAddr string `msgpack:"client"`
	PeerAddr   string `msgpack:"peer"`
	// Process lets a leader on the same machine ask the kernel whether the node
	// still runs. It may be empty.
	Process string `msgpack:"process"`
}

// Node is one incarnation of a data node.
type Node struct {
	Identity `msgpack:"identity,noinline"`
	// Gone is set while the process seems to have ended, because its connections
	// have closed. That may be wrong, so nothing that is needed for safety may rest
	// on it. It is cleared if the node is heard again.
	Gone bool `msgpack:"gone"`
	// Ended is set, with Gone, on proof that the process has ended.
	Ended bool `msgpack:"ended"`
}

// Group is s shards and d redundant seats that code together. One with no seats
// has been retired, and its number may be used again.
type Group struct {
	Epoch   uint64 `msgpack:"epoch"`
	Founded uint64 `msgpack:"founded"`
	// Relay lets batch memgests write through their lead parity in this epoch.
	// It is set only while nothing in the group is being rebuilt or checked.
	Relay bool `msgpack:"relay"`
	// Settled is an epoch before which none can grant a lease any more: every
	// member has adopted it.
	Settled uint64  `msgpack:"settled"`
	Seats   []Seat  `msgpack:"seats"` // shards first
	Resets  []Reset `msgpack:"resets"`
}

// Member is one node's stay in one seat. A node that loses a seat and gets it
// back is a new member, and starts empty. The zero Member is nobody.
type Member struct {
	Node  NodeID `msgpack:"node"`
	Since uint64 `msgpack:"since"`
}

// Seat is one position in a group.
type Seat struct {
	Owner Member `msgpack:"owner"`
	// Took is the epoch at which Owner became the owner.
	Took uint64 `msgpack:"took"`
	// Heir is being filled so that it can take the seat with no loss.
	Heir Member `msgpack:"heir"`
	// Yield tells the coordinator to finish its writes and accept no more.
	Yield bool `msgpack:"yield"`
	// Era is the upper part of the shard's versions. It rises with each new
	// coordinator.
	Era uint64 `msgpack:"era"`
	// Fence, while set, keeps the coordinator from answering.
	Fence *Fence `msgpack:"fence"`
	// Home names the node that the seat returns to when it can.
	Home string `msgpack:"home"`
	// Purge, if not zero, is the map since which the shard may hold keys of
	// slots that it does not own. They are hidden, and being deleted.
	Purge uint64 `msgpack:"purge"`
}

// Fence stands until a deposed coordinator's lease has surely run out.
type Fence struct {
	Epoch uint64 `msgpack:"epoch"`
	// Witnesses are the deposed node and nodes without whose grant it has no
	// lease. One of them must adopt Epoch, or have Ended. Empty means that an
	// operator has vouched for that.
	Witnesses []NodeID `msgpack:"witnesses"`
}

// Reset records that part of one shard of one memgest could not be recovered.
// At Epoch the coordinator keeps what it has, and the redundancy starts anew.
type Reset struct {
	Memgest MemgestID `msgpack:"memgest"`
	Shard   int       `msgpack:"shard"`
	Epoch   uint64    `msgpack:"epoch"`
	// Lost makes the shard answer LOST for a miss, until the loss is accepted.
	Lost bool `msgpack:"lost"`
}

// Slice is the slots First to Last, both included, and the shard that owns
// them. A map's slices are sorted and cover every slot.
type Slice struct {
	First uint16 `msgpack:"first"`
	Last  uint16 `msgpack:"last"`
	Group int    `msgpack:"group"`
	Shard int    `msgpack:"shard"`
}

// Memgest is a named scheme, present in every group.
type Memgest struct {
	ID        MemgestID     `msgpack:"id"`
	Name      string        `msgpack:"name"`
	Scheme    scheme.Scheme `msgpack:"scheme"`
	Created   uint64        `msgpack:"created"`
	Evictable bool          `msgpack:"evictable"`
	// Closing memgests take no new keys. Their keys go to MoveTo, if set.
	Closing bool      `msgpack:"closing"`
	MoveTo  MemgestID `msgpack:"move_to"`
}

// Scrub asks every coordinator for one pass. A zero ID asks for none.
type Scrub struct {
	ID     uint64 `msgpack:"id"`
	Repair bool   `msgpack:"repair"`
	// Scheduled marks a pass that no request waits for, which a new leader carries on.
	Scheduled bool `msgpack:"scheduled"`
}

// ScrubSummary is what is kept of a finished pass.
type ScrubSummary struct {
	// Ended is in Unix milliseconds, or zero if no pass has finished.
	Ended      int64 `msgpack:"ended"`
	Bytes      int64 `msgpack:"bytes"`
	Mismatches int   `msgpack:"mismatches"`
	Unrepaired int   `msgpack:"unrepaired"`
}
