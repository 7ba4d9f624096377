// Package vitals is what a daemon says about itself, to metrics, probes and
// systemd.
//
// A reading is a copy. Its counters are plain integers that only the daemon's
// loop writes, so keeping them takes no lock, atomic or allocation.
package vitals

import (
	"errors"
	"math/bits"
	"time"
)

// ErrStuck is the result of a reading that the loop did not take in time.
var ErrStuck = errors.New("the main loop is not turning")

// Grace is how long a new process looks for a leader before it concludes that
// it is waiting for one.
const Grace = time.Second

// Phase says whether a daemon does its job, and if not, who is to act.
type Phase string

// The phases.
const (
	// Starting will end by itself.
	Starting Phase = "starting"
	// Waiting will end when other processes are up.
	Waiting Phase = "waiting"
	// Refused will not end until an operator mends the settings.
	Refused  Phase = "refused"
	Ready    Phase = "ready"
	Stopping Phase = "stopping"
)

// Condition is a phase and the reason for it.
type Condition struct {
	Phase  Phase
	Detail string
}

func (c Condition) String() string { return string(c.Phase) + ": " + c.Detail }

// Node is a reading of a data node.
type Node struct {
	Condition
	Traffic
	MapVersion                       uint64
	HasLeader                        bool
	Shards, ShardsServing            int
	Keys, Expiring, Expired, Evicted int64
	Memory, MaxMemory                int64
	Clients, MaxClients              int
	ClientMemory, MaxClientMemory    int64
	// ClientsRefused came past MaxClients; ClientsShed were closed for their memory.
	ClientsRefused, ClientsShed int64
	PeerSent, PeerQueued        int64
	PeersMissed                 int
}

// Traffic counts what a node has done for its clients.
type Traffic struct {
	Connections, Commands int64
	Hits, Misses, Writes  int64
	Received, Sent        int64
	// Errors follows ErrorCodes.
	Errors [len(ErrorCodes)]int64
	// Waits are from the start of the turn that ran a command on keys until its
	// reply was free to go. Turns are those of the event loop.
	Waits, Turns Histogram
}

// ErrorCodes are the first words of error replies. The last stands for the rest.
var ErrorCodes = [...]string{"MOVED", "TRYAGAIN", "CLUSTERDOWN", "UNKNOWN", "LOST", "OOM", "NOAUTH", "WRONGPASS", "NOPERM", "ERR"}

// Leader is a reading of a leader.
type Leader struct {
	Condition
	Active           bool
	Term, MapVersion uint64
	// DiskFailing is set while it takes no part because it cannot write its data
	// directory. DiskFree is the bytes that are free there.
	DiskFailing bool
	DiskFree    int64
}

// firstBound is the upper bound of a histogram's first bucket.
const firstBound = 50 * time.Microsecond

// Histogram counts durations in buckets that double. The last has no bound.
type Histogram struct {
	Buckets [20]uint64
	// Micros is the sum. In nanoseconds, a busy node's waits would overflow it.
	Micros uint64
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	ns := uint64(max(d, 1))
	h.Buckets[min(bits.Len64((ns-1)/uint64(firstBound)), len(h.Buckets)-1)]++
	h.Micros += (ns + 500) / 1000
}

// Count returns how many durations were added.
func (h *Histogram) Count() (n uint64) {
	for _, count := range h.Buckets {
		n += count
	}
	return n
}

// Bound returns the longest duration in a bucket.
func Bound(bucket int) time.Duration { return firstBound << bucket }
