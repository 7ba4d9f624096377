package leader

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// leaderVersions holds the highest cluster version that each of the other leaders
// speaks. A leader says so when it accepts a Raft connection, and one that has
// been restarted with another program has to accept a new one before it answers.
type leaderVersions struct {
	mu     sync.Mutex
	speaks map[cluster.NodeID]cluster.Version
}

// spokenBy reads the version in the answer to a Raft hello.
func spokenBy(answer handshake.Hello) cluster.Version {
	return cluster.Version(min(answer.Sequence, math.MaxUint8)).OrFirst()
}

func (v *leaderVersions) note(answer handshake.Hello) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.speaks == nil {
		v.speaks = make(map[cluster.NodeID]cluster.Version)
	}
	v.speaks[answer.From] = spokenBy(answer)
}

func (v *leaderVersions) of(id cluster.NodeID) cluster.Version {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.speaks[id]
}

// speaks returns the highest cluster version that a leader knows, or zero if it
// does not answer.
func (s *server) speaks(id raft.ServerID) cluster.Version {
	switch {
	case string(id) == s.config.Self.Name:
		return cluster.Latest
	case s.answers(id):
		return s.versions.of(idOf(string(id)))
	}
	return 0
}

// finishUpgrade checks that every leader speaks the same version as this one, and
// leaves the data nodes to the policy. No leader is added meanwhile. One that goes
// back to an old program at this very moment stops at the first map of the new
// version, which it cannot read.
func (s *server) finishUpgrade(ctx context.Context, g *activeTerm, r adminmsg.Request) adminmsg.Reply {
	var older, down []string
	for _, member := range s.members() {
		switch speaks := s.speaks(member.ID); {
		case speaks == 0:
			down = append(down, string(member.ID))
		case speaks < cluster.Latest:
			older = append(older, string(member.ID))
		case speaks > cluster.Latest:
			older = append(older, s.config.Self.Name)
		}
	}
	switch {
	case len(older) > 0:
		slices.Sort(older)
		return failure(adminmsg.Invalid, "an old program still runs as %s; restart each with the new release first", strings.Join(slices.Compact(older), ", "))
	case len(down) > 0 && !s.fsm.latest.Load().Has(cluster.Latest):
		return failure(adminmsg.Invalid, "no answer from %s, which may run an old program; start each with the new release, or run leader remove", strings.Join(down, ", "))
	}
	reply, err := s.askSelf(ctx, g, r)
	if err != nil {
		return failure(adminmsg.Unknown, "the upgrade may or may not be finished (%v); see upgrade status", err)
	}
	return reply
}
