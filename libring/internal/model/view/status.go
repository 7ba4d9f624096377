// Package view is what the leader shows to operators: status, plans, rules and
// the results of a scrub. Package admin exports each of these types under the
// same name, so their fields and JSON names may be added to but never changed.
package view

// Health sums up a cluster.
type Health string

// The states of health, from best to worst.
const (
	// OK means that every memgest survives all that its scheme states.
	OK Health = "ok"
	// Degraded means that every key is served, with less redundancy.
	Degraded Health = "degraded"
	// Unavailable means that some slots are not being served.
	Unavailable Health = "unavailable"
	// Lost means that data is gone and the loss has not been accepted.
	Lost Health = "lost"
)

// Status is the leader's view of the cluster.
type Status struct {
	Health Health `json:"health"`
	// Reasons say, a sentence each, why Health is not OK.
	Reasons    []string  `json:"reasons"`
	MapVersion uint64    `json:"map_version"`
	Shards     int       `json:"shards"`
	Redundant  int       `json:"redundant"`
	Nodes      []Node    `json:"nodes"`
	Groups     []Group   `json:"groups"`
	Memgests   []Memgest `json:"memgests"`
	Losses     []Loss    `json:"losses"`
	Slices     []Slice   `json:"slices"`
	// Resharding is set while a committed plan runs.
	Resharding bool `json:"resharding"`
	// Rebuilt of Rebuilding bytes are done; both are zero when none is due.
	Rebuilt    int64     `json:"rebuilt_bytes"`
	Rebuilding int64     `json:"rebuilding_bytes"`
	Scrub      Scrubbing `json:"scrub"`
	// ClusterVersion says which formats and features are in use. It is zero if the
	// active leader is of version 1, which reports no versions.
	ClusterVersion int `json:"cluster_version"`
}

// Node is one process.
type Node struct {
	Name string `json:"name"`
	// Role is coord, parity, spare or leader: what the process was started as.
	Role string `json:"role"`
	Addr string `json:"addr"`
	// State is up, rebuilding, leaving, silent or down.
	State  string `json:"state"`
	Domain string `json:"domain"`
	// Duty is what it does now: coordinator, parity, both ("coordinator+parity")
	// or spare; for a leader, active, standby or joining.
	Duty      string `json:"duty"`
	Memory    int64  `json:"memory_bytes"`
	MaxMemory int64  `json:"max_memory_bytes"`
	// DamagedBlocks counts the blocks of its memory that have failed their checksums
	// since it started, repaired or not.
	DamagedBlocks int64 `json:"damaged_blocks"`
	// Keys counts those that it coordinates.
	Keys   int64   `json:"keys"`
	Stores []Store `json:"stores"`
	// Speaks is the highest cluster version that its program knows, or zero if the
	// leader cannot tell.
	Speaks int `json:"speaks"`
	// Problem says why a leader that runs counts as down, as with a full disk.
	Problem string `json:"problem,omitempty"`
}

// Store is the memory that a node gives to one memgest in one seat.
type Store struct {
	Memgest string `json:"memgest"`
	Group   int    `json:"group"`
	Seat    int    `json:"seat"`
	Bytes   int64  `json:"bytes"`
}

// Slice is a run of slots, both ends included, and who coordinates it.
type Slice struct {
	First int    `json:"first"`
	Last  int    `json:"last"`
	Group int    `json:"group"`
	Shard int    `json:"shard"`
	Node  string `json:"node"`
}

// Group is a set of seats that code together, shards first. One with no seats
// has been retired.
type Group struct {
	Epoch uint64 `json:"epoch"`
	Seats []Seat `json:"seats"`
}

// Seat names the node in one position, if any, and the one taking over from it.
type Seat struct {
	Node string `json:"node"`
	Heir string `json:"heir,omitempty"`
	// Since is the epoch at which Node took the seat.
	Since uint64 `json:"since"`
}

// Memgest is a named scheme and its state.
type Memgest struct {
	Name      string `json:"name"`
	Scheme    string `json:"scheme"`
	Default   bool   `json:"default"`
	Evictable bool   `json:"evictable"`
	// Survives is the failures that the scheme states; SurvivesNow, those that
	// the memgest would survive at this moment.
	Survives    int `json:"survives"`
	SurvivesNow int `json:"survives_now"`
	// Overhead is the scheme's bytes stored for a byte of data.
	Overhead float64 `json:"overhead"`
	Keys     int64   `json:"keys"`
	// DataBytes is the records' size; Memory, what they take on all nodes.
	DataBytes int64 `json:"data_bytes"`
	Memory    int64 `json:"memory_bytes"`
}

// Loss says that keys of one memgest in some slots may be gone.
type Loss struct {
	Memgest string `json:"memgest"`
	Group   int    `json:"group"`
	Shard   int    `json:"shard"`
	// Slots are ranges, both ends included.
	Slots [][2]int `json:"slots"`
}

// Scrubbing is the schedule of scrubs, and the result of the last that finished.
type Scrubbing struct {
	Running bool `json:"running"`
	// IntervalSeconds is zero if scrubs run only on request.
	IntervalSeconds float64 `json:"interval_seconds"`
	// LastEnded is in Unix seconds, or zero if no scrub has finished.
	LastEnded      int64 `json:"last_ended"`
	LastBytes      int64 `json:"last_checked_bytes"`
	LastMismatches int   `json:"last_mismatches"`
	LastUnrepaired int   `json:"last_unrepaired"`
}

// Scrub is the result of checking redundancy against the data.
type Scrub struct {
	Bytes      int64      `json:"checked_bytes"`
	Mismatches []Mismatch `json:"mismatches"`
}

// Mismatch is one block that disagreed with the rest.
type Mismatch struct {
	Memgest  string `json:"memgest"`
	Node     string `json:"node"`
	Group    int    `json:"group"`
	Seat     int    `json:"seat"`
	Block    int    `json:"block"`
	Repaired bool   `json:"repaired"`
	// Doubtful means that the evidence could not tell which side was right,
	// so the coordinator's bytes stand.
	Doubtful bool `json:"doubtful"`
	// Locators means that the fault lay in the node's list of the block's records,
	// and not in the block.
	Locators bool `json:"locators"`
}
