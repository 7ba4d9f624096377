package leader

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// straggleFor is how long a restore that lacks some node waits for others,
// which its map may not list, to bring a later one.
const straggleFor = 2 * ctlmsg.Pulse

var errUnrestored = errors.New("a restore was begun here and did not finish; start the leader with --restore again")

// rollCall gathers the running nodes' maps. A backup only says whom to ask:
// the latest map that anyone has is the one to go on from.
type rollCall struct {
	latest *cluster.Map
	// seen is when latest was copied, or when a running node showed it.
	seen     time.Time
	answered map[cluster.NodeID]bool
	// names has the name of each that answered, by its peer address. A node of the
	// first release gives an empty one.
	names map[string]string
	// without names the nodes that the operator vouches are not running.
	without []string
}

func (c *rollCall) hear(h cluster.Heartbeat, now time.Time) {
	c.answered[h.Identity.ID], c.names[h.Identity.PeerAddr] = true, h.Identity.Name
	if m := h.Map; m != nil && m.ClusterID == c.latest.ClusterID && m.Version >= c.latest.Version {
		c.latest, c.seen = m, now
	}
}

// restarted reports whether some node has answered under n's name and address.
func (c *rollCall) restarted(n cluster.Node) bool {
	name, answered := c.names[n.PeerAddr]
	return answered && (name == n.Name || name == "")
}

// absent sorts the needed nodes that have not answered. One that has vacated its
// address is awaited until its successor answers, which may know a later map.
func (c *rollCall) absent(vacated []cluster.NodeID) (dead []cluster.NodeID, awaited []string) {
	for _, n := range control.Needed(c.latest) {
		switch {
		case c.answered[n.ID]:
		case slices.Contains(c.without, n.Name), slices.Contains(vacated, n.ID) && c.restarted(n):
			dead = append(dead, n.ID)
		default:
			awaited = append(awaited, n.Name)
		}
	}
	return dead, awaited
}

// restore returns the first map, once every node that matters is accounted for.
func (s *server) restore(ctx context.Context) (*cluster.Map, error) {
	b := s.config.Restore
	if b == nil {
		s.fsm.fail(errUnrestored)
		return nil, errUnrestored
	}
	call := rollCall{
		latest: b.Map, seen: time.UnixMilli(b.Taken), without: s.config.RestoreWithout,
		answered: map[cluster.NodeID]bool{}, names: map[string]string{},
	}
	s.log.Info("restoring; asking the nodes for their maps", "backup", b.Map.Version)
	s.restoring.Store(true)
	defer s.restoring.Store(false)
	s.nodes.wakeAll()
	tick := time.NewTicker(ctlmsg.Pulse / 10)
	defer tick.Stop()
	var throttle handshake.Throttle
	for start := time.Now(); ; {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case h := <-s.nodeMaps:
			call.hear(h, time.Now())
		case <-tick.C:
		case <-s.config.Probe.pings:
		}
		s.watcher.follow(call.latest)
		dead, awaited := call.absent(s.watcher.vacated())
		switch {
		case (len(dead)+len(awaited) > 0 || !call.latest.Formed()) && time.Since(start) < straggleFor:
		case len(awaited) == 0:
			m := control.Restore(call.latest, dead, call.seen, time.Now())
			s.log.Info("restored", "from", call.latest.Version, "map", m.Version)
			if len(dead) > 0 {
				s.log.Error("restored without some nodes, so keys may be missing or stale; check them, then run accept-loss", "nodes", len(dead))
			}
			return m, nil
		case throttle.Allow():
			s.log.Warn(fmt.Sprintf("the restore is waiting for nodes; they answer only at a leader's address that they know, and while no other leader is active. "+
				"If they are certain to be dead, add --restore-without %s", strings.Join(awaited, ",")))
		}
	}
}
