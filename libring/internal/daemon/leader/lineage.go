package leader

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"net"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/daemon/leader/raftdb"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// A lineage tells one Raft log from another of the same cluster. The founders'
// is zero, and each restore draws a new one. Raft hellos carry it as their
// Sequence, so that a leader from before a restore cannot overwrite the new log.
//
// A joining leader has none, and so takes no part in Raft, until it is invited by
// a hello whose To is its name. One that has lost its disk therefore cannot vote
// a second time.
const (
	lineageKey = "ring-lineage"
	backupKey  = "ring-backup"
)

// idOf returns what stands for a leader in hellos.
func idOf(name string) cluster.NodeID {
	h := fnv.New64a()
	h.Write([]byte(name))
	return cluster.NodeID(h.Sum64())
}

// randomID is never zero.
func randomID() uint64 {
	var id [8]byte
	_, _ = rand.Read(id[:]) // It never fails.
	return binary.BigEndian.Uint64(id[:]) | 1
}

// loadLineage sets the lineage, unless the leader has yet to be invited.
func (s *server) loadLineage(hasLog bool) error {
	if s.config.Restore != nil {
		if err := s.claimBackup(hasLog); err != nil {
			return err
		}
	}
	lineage, err := s.store.GetUint64([]byte(lineageKey))
	if errors.Is(err, raftdb.ErrNotFound) {
		if s.config.Join && !hasLog {
			return nil
		}
		err = nil
	}
	s.lineage.Store(&lineage)
	return err
}

// claimBackup lets a restore begin in an empty directory, or go on in its own.
func (s *server) claimBackup(hasLog bool) error {
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, s.config.Restore.Map.ClusterID), uint64(s.config.Restore.Taken)))
	if !hasLog {
		return cmp.Or(s.store.Set([]byte(backupKey), sum[:]), s.store.SetUint64([]byte(lineageKey), randomID()))
	}
	if stored, _ := s.store.Get([]byte(backupKey)); string(stored) != string(sum[:]) {
		return errors.New("it holds a leader's state, and --restore needs an empty one; move it aside, or leave --restore out")
	}
	return nil
}

// admitsRaft judges a Raft hello.
func (s *server) admitsRaft(h handshake.Hello) bool {
	if h.To != 0 {
		return h.To == s.id && s.raft.Load().LastIndex() == 0
	}
	lineage := s.lineage.Load()
	return lineage != nil && *lineage == h.Sequence
}

// acceptInvitation stores the lineage. Closing the connection says that it has.
func (s *server) acceptInvitation(conn net.Conn, lineage uint64) {
	defer func() { _ = conn.Close() }()
	if err := s.store.SetUint64([]byte(lineageKey), lineage); err != nil {
		s.fsm.fail(err)
		return
	}
	s.lineage.Store(&lineage)
	s.log.Info("invited to join the leaders")
}

// members returns the Raft group, at the addresses that this leader dials.
func (s *server) members() []raft.Server {
	members := slices.Clone(s.raft.Load().GetConfiguration().Configuration().Servers)
	for i, member := range members {
		if addr, listed := s.listed(member.ID); listed {
			members[i].Address = addr
		}
	}
	return members
}

// listed returns a leader's address in --peers, which overrides the stored one.
func (s *server) listed(id raft.ServerID) (raft.ServerAddress, bool) {
	for _, p := range s.config.Peers {
		if p.Name == string(id) {
			return raft.ServerAddress(p.Addr), true
		}
	}
	return "", false
}
