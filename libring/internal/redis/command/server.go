// Package command runs RESP sessions against a node. Like the node, it has no
// sockets, goroutines or clock, and all of it runs on the node's thread.
//
// Invariants:
//   - Replies leave in the order of their requests, each only once its ticket
//     is Ready. One whose ticket fails is replaced by an error.
//   - A command on keys, or a whole EXEC, is one shard.Tx. A handler checks
//     everything before its first write, so an error reply means no effect.
//   - A parked command has had no effect, and stays in the driver's input to be
//     run again. Only a sweep (see sweep.go) keeps state between tries.
//   - Whatever a client can make a session hold has a limit.
package command

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/model/vitals"
	"github.com/ringkv/ring/libring/resp"
)

// The limits that a zero Config stands for.
const (
	DefaultMaxKey   = 64 << 10
	DefaultMaxValue = 64 << 20
)

const (
	// patience is how long a command may be parked, or a reply held. It is far
	// longer than a failover, since many clients do not retry.
	patience = 10 * time.Second
	// minBatch is the least that a request, a reply or a MULTI may hold,
	// however low MaxValue is set.
	minBatch = 128 << 20
	// maxText bounds names, options and admin requests, whatever MaxValue is.
	maxText = 64 << 10
	// maxKeys bounds the keys of a command, and the commands and keys of a
	// MULTI. A transaction cannot yield, and must end well within the failure
	// timeout.
	maxKeys = 100_000
	// feedWork ends a Feed early, so that a pipeline of short but costly
	// requests cannot keep the node from its heartbeats. Visiting a key or a
	// session counts as itemWork.
	feedWork = 8 << 20
	itemWork = 256
	// keptArgs is the longest argument list that is kept for reuse.
	keptArgs = 1024
)

// Config is what a Server needs beside its node.
type Config struct {
	MaxKey, MaxValue int
	// Version is Ring's own, for INFO.
	Version string
	// Admin forwards a request to the leader and may keep payload. The session
	// stalls until its AdminReply is called.
	Admin func(s *Session, payload []byte)
	// WrongPassword, if set, hears of each login that fails.
	WrongPassword func(remoteAddr string)
}

// Server is what the sessions of one node share.
type Server struct {
	node *node.Node
	cfg  Config
	// maxBatch bounds the bytes of one request, one reply and one MULTI.
	maxBatch int

	// users is nil if nobody has to log in. strangers are the sessions that
	// have yet to, and since when.
	users     access.Users
	strangers map[*Session]time.Duration

	sessions map[int64]*Session
	lastID   int64
	started  time.Duration
	random   *rand.Rand
	// buffered is the sum of every session's counted.
	buffered int
	commands int64
	lookups  lookups
	traffic  vitals.Traffic
	spare    spareOutputs

	// Only one command runs at a time, so all sessions use these in turn.
	args    [][]byte
	scratch []byte
}

// lookups counts the keys that reads found and did not find, and those written.
type lookups struct{ hits, misses, writes int64 }

// NewServer returns a Server with no sessions.
func NewServer(n *node.Node, cfg Config) *Server {
	cfg.MaxKey = min(cmp.Or(cfg.MaxKey, DefaultMaxKey), shard.MaxKey)
	cfg.MaxValue = min(cmp.Or(cfg.MaxValue, DefaultMaxValue), shard.MaxValue)
	return &Server{
		node: n,
		cfg:  cfg,
		// SET with IFEQ carries two values.
		maxBatch:  max(minBatch, 2*cfg.MaxValue) + cfg.MaxKey + maxText,
		sessions:  make(map[int64]*Session),
		strangers: make(map[*Session]time.Duration),
		started:   n.Now().Mono,
		random:    rand.New(rand.NewPCG(uint64(n.Identity().ID), 0)),
		args:      make([][]byte, 0, keptArgs),
		scratch:   make([]byte, 0, 64<<10),
	}
}

// Open starts a session for a client that has just connected.
func (sv *Server) Open(remoteAddr string) *Session {
	now := sv.node.Now().Mono
	// The node may have had no clock yet when the server was made.
	sv.started = cmp.Or(sv.started, now)
	sv.lastID++
	s := &Session{
		sv: sv, id: sv.lastID, addr: remoteAddr, opened: now, active: now,
		client:    client{proto: resp.RESP2},
		maxUnsent: roomyOutput,
	}
	sv.sessions[s.id] = s
	s.noteLogin()
	return s
}

// MaxRequest is the most input that Feed may need before it uses any.
func (sv *Server) MaxRequest() int { return sv.maxBatch + maxText }

// Buffered is the sum of the sessions' Buffered.
func (sv *Server) Buffered() int { return sv.buffered }
