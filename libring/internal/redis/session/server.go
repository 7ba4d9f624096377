// Package session runs clients' RESP connections against a node. It parses the
// requests, checks and routes each one, calls its function in package command,
// and holds the reply until it is safe to send. Like the node, it has no sockets,
// goroutines or clock: a driver feeds it input and takes its output.
//
// Invariants:
//   - Replies leave in the order of their requests, each only once its ticket
//     is Ready. One whose ticket fails is replaced by an error.
//   - A command on keys, or a whole EXEC, is one shard.Tx.
//   - A command that cannot finish yet is parked. It has had no effect, and stays
//     in the driver's input to be run again. Only a walk (see walk.go) keeps
//     state between tries.
//   - A command that waits for a key, such as BLPOP, is blocked; see blocked.go.
//   - All that a session holds for its client is counted, at its capacity, and
//     all that it does is counted as work.
package session

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/model/vitals"
	"github.com/ringkv/ring/libring/internal/redis/command"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// patience is how long a command may be parked, or a reply held. It is far
	// longer than a failover, since many clients do not retry.
	patience = 10 * time.Second
	// maxKeys bounds the keys of a command, and the commands and keys of a
	// MULTI. A transaction cannot yield, and must end well within the failure
	// timeout.
	maxKeys = 100_000
	// maxArgs bounds the arguments of any command. It leaves room for an MSET of
	// maxKeys keys.
	maxArgs = 2*maxKeys + 1
	// feedWork ends a Feed early, so that a pipeline of short but costly
	// requests cannot keep the node from its heartbeats.
	feedWork = 4 << 20
	// argWork is the work of parsing and checking one argument.
	argWork = command.ItemWork / 2
	// keptArgs is the longest argument list that is kept for reuse.
	keptArgs = 1024
)

// Config is what a Server needs beside its node.
type Config struct {
	// Zero means command.DefaultMaxKey and command.DefaultMaxValue.
	MaxKey, MaxValue int
	// StepKeys, if set, is about how many keys KEYS and FLUSHALL visit in one
	// step. The simulator, which has few keys, makes it small.
	StepKeys int
	// Version is Ring's own, for INFO.
	Version string
	// Admin forwards a request to the leader and may keep payload. The session
	// stalls until its AdminReply is called.
	Admin func(s *Session, payload []byte)
	// WrongPassword, if set, hears of each login that fails.
	WrongPassword func(remoteAddr string)
	// NoRoom, if set, hears of each command that is refused for the size of its
	// reply; see LimitMemory.
	NoRoom func(remoteAddr string, size int)
	// Unblocked, if set, hears of each session whose blocked command has been answered.
	// It may be called during another session's Feed, and must only take note.
	Unblocked func(*Session)
}

// Server is what the sessions of one node share.
type Server struct {
	host *command.Host
	node *node.Node
	cfg  Config

	sessions map[int64]*Session
	// loggedOut are the sessions that have yet to log in, and since when.
	loggedOut map[*Session]time.Duration
	memory
	blocked blockedClients
	// running is the session whose command is running, if any.
	running *Session

	// Only one command runs at a time, so all sessions parse into this in turn.
	args [][]byte
}

// NewServer returns a Server with no sessions, no users and no limit on memory.
func NewServer(n *node.Node, cfg Config) *Server {
	sv := &Server{
		host:      command.NewHost(n, cfg.MaxKey, cfg.MaxValue),
		node:      n,
		cfg:       cfg,
		sessions:  make(map[int64]*Session),
		loggedOut: make(map[*Session]time.Duration),
		args:      make([][]byte, 0, keptArgs),
	}
	sv.host.Version, sv.host.Sessions = cfg.Version, sessionList{sv}
	sv.host.StepKeys = cmp.Or(cfg.StepKeys, sv.host.StepKeys)
	sv.blocked = blockedClients{sv: sv, lines: make(map[string][]*line), turnByLine: make(map[*line]*turn)}
	sv.LimitMemory(noLimit, func() int { return 0 })
	return sv
}

// Open starts a session for a client that has just connected.
func (sv *Server) Open(remoteAddr string) *Session {
	now := sv.node.Now().Mono
	// The node may have had no clock yet when the server was made.
	sv.host.Started = cmp.Or(sv.host.Started, now)
	sv.host.Traffic.Connections++
	s := &Session{sv: sv, id: sv.host.Traffic.Connections, addr: remoteAddr, opened: now, active: now, maxUnsent: roomyOutput}
	s.call = command.Call{
		Host:       sv.host,
		Reply:      command.Reply{Proto: resp.RESP2, Room: s.room},
		Connection: connection{s}, Transactions: transactions{s}, Router: router{s},
	}
	sv.sessions[s.id] = s
	s.userChanged()
	return s
}

// MaxRequest is the most input that Feed may need before it uses any.
func (sv *Server) MaxRequest() int { return sv.host.MaxBatch + command.MaxText }

// Work returns the work done for all clients so far, in bytes copied or their
// equivalent. A driver keeps a turn short by feeding no more sessions once this
// has risen by its budget.
func (sv *Server) Work() int { return sv.host.Work }

// Traffic returns the server's counters.
func (sv *Server) Traffic() vitals.Traffic { return sv.host.Traffic }

// CountTurn records how long a turn of the driver took.
func (sv *Server) CountTurn(d time.Duration) { sv.host.Traffic.Turns.Add(d) }

// sessionList implements command.Sessions.
type sessionList struct{ sv *Server }

func (l sessionList) Count() int   { return len(l.sv.sessions) }
func (l sessionList) Memory() int  { return l.sv.Memory() }
func (l sessionList) IDs() []int64 { return slices.Sorted(maps.Keys(l.sv.sessions)) }

func (l sessionList) Describe(dst []byte, id int64) []byte { return l.sv.sessions[id].describe(dst) }
