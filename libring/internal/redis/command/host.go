package command

import (
	"cmp"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// The limits on keys and values, unless a node is given others.
const (
	DefaultMaxKey   = 64 << 10
	DefaultMaxValue = 64 << 20
)

const (
	// MinBatch is the least that a request, a reply or a MULTI may hold, however
	// low the limit on values is set.
	MinBatch = 128 << 20
	// MaxText bounds names, passwords, options and admin requests, whatever the
	// limit on values is.
	MaxText = 64 << 10
	// ItemWork is the work of visiting one key or one session. Work is measured
	// in bytes copied, so one unit is a nanosecond or less.
	ItemWork = 256
)

// Host is what all commands on one node share. Only one command runs at a time.
type Host struct {
	Node *node.Node
	// MaxBatch bounds the bytes of one request, one reply and one MULTI.
	MaxKey, MaxValue, MaxBatch int
	// StepKeys is about how many keys one step of a Walk visits.
	StepKeys int
	// Version is Ring's own, and Started the start of the uptime, for INFO.
	Version string
	Started time.Duration
	// Users is nil if nobody has to log in.
	Users    access.Users
	Sessions Sessions
	Traffic  vitals.Traffic
	// Work is the work done for clients so far; see ItemWork. The core has no
	// clock, so this is how a turn is kept short.
	Work int

	random  *rand.Rand
	scratch []byte
}

// Sessions is what INFO and CLIENT LIST need to know of a node's connections.
type Sessions interface {
	Count() int
	// Blocked counts those that wait in a blocking command.
	Blocked() int
	// Unblock ends a connection's wait, as by a timeout or with an error, and reports
	// whether it was waiting.
	Unblock(id int64, withError bool) bool
	// Memory is the bytes that the node holds for them.
	Memory() int
	// IDs lists them in rising order.
	IDs() []int64
	// Describe appends a connection's line of CLIENT LIST.
	Describe(dst []byte, id int64) []byte
}

// NewHost returns the Host for a node. A limit of zero means the default.
func NewHost(n *node.Node, maxKey, maxValue int) *Host {
	maxKey = min(cmp.Or(maxKey, DefaultMaxKey), shard.MaxKey)
	maxValue = min(cmp.Or(maxValue, DefaultMaxValue), shard.MaxValue)
	return &Host{
		Node: n, MaxKey: maxKey, MaxValue: maxValue,
		// SET with IFEQ carries two values.
		MaxBatch: max(MinBatch, 2*maxValue) + maxKey + MaxText,
		StepKeys: 2048,
		Started:  n.Now().Mono,
		random:   rand.New(rand.NewPCG(uint64(n.Identity().ID), 0)),
		scratch:  make([]byte, 0, 64<<10),
	}
}

// Formed reports whether the node knows which shards it has.
func (h *Host) Formed() bool {
	m := h.Node.Map()
	return m != nil && m.Formed()
}

// Now is the time in Unix milliseconds. It stands still during a command.
func (h *Host) Now() int64 { return h.Node.Now().Wall }

// CountError files an error reply under its first word.
func (h *Host) CountError(text string) {
	code, _, _ := strings.Cut(text, " ")
	i := 0
	for i < len(vitals.ErrorCodes)-1 && vitals.ErrorCodes[i] != code {
		i++
	}
	h.Traffic.Errors[i]++
}
