package leader

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

const rpcTimeout = 2 * time.Second

// raftStreams gives Raft the connections on the leader's port that are its.
type raftStreams struct {
	server   *server
	incoming chan net.Conn
	closed   context.Context
	close    context.CancelFunc
	throttle handshake.Throttle
}

func (s *raftStreams) offer(conn net.Conn) {
	select {
	case s.incoming <- conn:
	case <-s.closed.Done():
		_ = conn.Close()
	}
}

func (s *raftStreams) Accept() (net.Conn, error) {
	select {
	case conn := <-s.incoming:
		return conn, nil
	case <-s.closed.Done():
		return nil, net.ErrClosed
	}
}

func (s *raftStreams) Close() error {
	s.close()
	return nil
}

func (s *raftStreams) Addr() net.Addr { return advertised(s.server.config.Self.Addr) }

func (s *raftStreams) Dial(addr raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	hello := handshake.Hello{Kind: handshake.Raft, Version: ctlmsg.Version, From: s.server.id, Sequence: *s.server.lineage.Load()}
	conn, answer, err := s.server.config.Dial.Exchange(s.closed, string(addr), hello, timeout)
	if err == nil {
		s.server.versions.note(answer)
	}
	if handshake.Misconfigured(err) && s.throttle.Allow() {
		s.server.log.Warn("cannot talk to another leader", "addr", string(addr), "error", err)
	}
	return conn, err
}

// ServerAddr lets --peers move a leader to another address.
func (s *raftStreams) ServerAddr(id raft.ServerID) (raft.ServerAddress, error) {
	if addr, listed := s.server.listed(id); listed {
		return addr, nil
	}
	if s.server.raft.Load() != nil {
		for _, member := range s.server.members() {
			if member.ID == id {
				return member.Address, nil
			}
		}
	}
	return "", fmt.Errorf("%q is no longer a leader", id)
}

type advertised string

func (advertised) Network() string  { return "ring" }
func (a advertised) String() string { return string(a) }

// raftNet is Raft's transport. It also notes which leaders answer.
type raftNet struct {
	*raft.NetworkTransport
	streams *raftStreams
	// leads reports whether this leader still leads in a term.
	leads func(term uint64) bool

	mu       sync.Mutex
	answered map[raft.ServerID]time.Time
	copied   map[raft.ServerID]uint64
	// stuck holds since when a leader has answered heartbeats and taken no entries.
	stuck map[raft.ServerID]time.Time
	// diskFailing holds those whose last answer was that they cannot write.
	diskFailing map[raft.ServerID]bool
}

func newRaftNet(s *server, log hclog.Logger) *raftNet {
	streams := &raftStreams{server: s, incoming: make(chan net.Conn)}
	streams.closed, streams.close = context.WithCancel(context.Background())
	return &raftNet{
		NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
			Stream: streams, ServerAddressProvider: streams, Logger: log,
			MaxPool: 2, MaxRPCsInFlight: 1, Timeout: rpcTimeout, MsgpackUseNewTimeFormat: true,
		}),
		streams:     streams,
		leads:       s.leads,
		copied:      make(map[raft.ServerID]uint64),
		stuck:       make(map[raft.ServerID]time.Time),
		diskFailing: make(map[raft.ServerID]bool),
		answered:    make(map[raft.ServerID]time.Time),
	}
}

// AppendEntries retries replication itself. Raft would back off for up to ten
// seconds, during which a leader that has come back could not help to commit.
func (n *raftNet) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	heartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0
	for retry := new(handshake.Backoff); ; {
		err := n.NetworkTransport.AppendEntries(id, target, request, response)
		if heartbeat {
			n.noteHeartbeat(id, err)
		} else {
			n.noteEntries(id, request, err == nil && response.Success)
		}
		if err == nil || heartbeat || !retry.Sleep(n.streams.closed) || !n.leads(request.Term) || !n.streams.server.isMember(id) {
			return err
		}
	}
}

func (n *raftNet) noteHeartbeat(id raft.ServerID, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	refusal, refused := errors.AsType[*handshake.Refusal](err)
	n.diskFailing[id] = refused && refusal.DiskFailing()
	if err == nil {
		n.answered[id] = time.Now()
	} else {
		delete(n.answered, id)
		delete(n.stuck, id)
	}
}

func (n *raftNet) noteEntries(id raft.ServerID, request *raft.AppendEntriesRequest, stored bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if stored {
		n.answered[id], n.copied[id] = time.Now(), request.PrevLogEntry+uint64(len(request.Entries))
		delete(n.stuck, id)
		delete(n.diskFailing, id)
	} else if n.stuck[id].IsZero() {
		n.stuck[id] = time.Now()
	}
}

// problem says why a leader that runs is of no use, if that is so.
func (n *raftNet) problem(id raft.ServerID) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch since := n.stuck[id]; {
	case n.diskFailing[id]:
		return "it cannot write its data directory, and takes no part until it can; make room there, or see its log"
	case !since.IsZero() && time.Since(since) > rpcTimeout && time.Since(n.answered[id]) <= rpcTimeout:
		// Its disk hangs, or it is full under a release that does not say so.
		return "it answers but does not store the log; check the disk of its data directory"
	}
	return ""
}

// copiedTo returns the last entry that a leader is known to have.
func (n *raftNet) copiedTo(id raft.ServerID) uint64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.copied[id]
}

// lastAnswer returns when a leader last answered, unless it has failed since.
func (n *raftNet) lastAnswer(id raft.ServerID) time.Time {
	if n.problem(id) != "" {
		return time.Time{}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.answered[id]
}
