package control_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/scheme"
	"github.com/ringkv/ring/libring/internal/model/view"
)

const (
	// seatSize is the memory that every seat takes.
	seatSize = 1000
	plenty   = 100 * seatSize
)

// seating runs the policy against nodes that only report: each fills a new seat
// after a few beats, and yields when told. Groups have three shards and two
// redundant seats. Seat i is at home on node i+1, and node 6, if any, is a spare.
type seating struct {
	t      *testing.T
	policy *control.Policy
	m      *cluster.Map
	now    time.Duration
	memory int64
	// filled is when each member has all of its data.
	filled           map[cluster.Member]time.Duration
	stopped, leaving cluster.NodeID
}

// newSeating starts from groups whose seats are on the given nodes.
func newSeating(t *testing.T, nodes int, memory int64, groups ...[]cluster.NodeID) *seating {
	m := control.Found(1, cluster.Settings{Shards: 3, Redundant: 2, Groups: len(groups), BlockSize: 512, FailureTimeout: time.Second})
	m.Memgests, m.Default = []cluster.Memgest{{ID: 1, Name: "srs32", Scheme: scheme.Scheme{Copies: 1, K: 3, M: 2}}}, 1
	for i := 1; i <= nodes; i++ {
		name := fmt.Sprint("node-", i)
		m.Nodes = append(m.Nodes, cluster.Node{Identity: cluster.Identity{ID: cluster.NodeID(i), Name: name, Domain: name, PeerAddr: name}})
		if i <= 5 {
			m.Roster = append(m.Roster, cluster.Resident{Name: name, Domain: name, Weight: 1, Coordinates: i <= 3})
		}
	}
	for _, owners := range groups {
		group := cluster.Group{Epoch: 1, Founded: 1}
		for seat, id := range owners {
			group.Seats = append(group.Seats, cluster.Seat{Owner: cluster.Member{Node: id, Since: 1}, Took: 1, Home: m.Nodes[seat].Name})
		}
		m.Groups = append(m.Groups, group)
	}
	for i, n := 0, 3*len(groups); i < n; i++ {
		m.Slices = append(m.Slices, cluster.Slice{First: uint16(i * keyslot.Count / n), Last: uint16((i+1)*keyslot.Count/n - 1), Group: i / 3, Shard: i % 3})
	}
	return &seating{t: t, m: m, memory: memory, policy: control.New(m, 0, nil), filled: map[cluster.Member]time.Duration{}}
}

func (s *seating) heartbeat(n cluster.Node) cluster.Heartbeat {
	hb := cluster.Heartbeat{Identity: n.Identity, ClusterID: 1, MapVersion: s.m.Version, Sent: s.now, Speaks: cluster.Latest, MaxMemory: s.memory, Leaving: n.ID == s.leaving}
	for g, group := range s.m.Groups {
		for _, place := range group.Places() {
			if place.Node != n.ID {
				continue
			}
			if _, known := s.filled[place.Member]; !known && place.Heir {
				s.filled[place.Member] = s.now + time.Duration(n.ID)*200*time.Millisecond
			}
			has := cluster.MemgestReport{ID: 1}
			if s.now >= s.filled[place.Member] {
				has.Holds = s.m.Layout(&s.m.Memgests[0]).Holds(place.Seat, place.Heir)
			}
			if has.Whole = !place.Heir && place.Seat < 3; has.Whole {
				has.LiveBytes = seatSize
			}
			hb.Memory += seatSize
			hb.Seats = append(hb.Seats, cluster.SeatReport{
				Group: g, Seat: place.Seat, Since: place.Since, Epoch: group.Epoch, Bytes: seatSize,
				Serving: has.Whole, Yielded: group.Seats[place.Seat].Yield, Memgests: []cluster.MemgestReport{has},
			})
		}
	}
	if hb.Memory > s.memory {
		s.t.Fatalf("%s is given %d bytes, and has %d: %v", n.Name, hb.Memory, s.memory, s.m.Groups)
	}
	return hb
}

// beat plays one round, and fails if two seats of a group are ever on one node.
func (s *seating) beat() control.Step {
	s.now += 100 * time.Millisecond
	for _, n := range s.m.Nodes {
		if n.ID != s.stopped {
			s.policy.Heartbeat(s.now, s.heartbeat(n))
		}
	}
	step := s.policy.Step(s.now)
	if step.Map != nil {
		s.m = step.Map
	}
	for g := range s.m.Groups {
		if owners := s.owners(g); len(slices.Compact(slices.Sorted(slices.Values(owners)))) != 5 || slices.Contains(owners, 0) {
			s.t.Fatalf("group %d survives fewer failures on nodes %v", g, owners)
		}
	}
	return step
}

func (s *seating) owners(g int) (ids []cluster.NodeID) {
	for _, seat := range s.m.Groups[g].Seats {
		ids = append(ids, seat.Owner.Node)
	}
	return ids
}

func (s *seating) moving() bool {
	return slices.ContainsFunc(s.m.Groups, func(g cluster.Group) bool { return len(g.Places()) > len(g.Seats) })
}

func (s *seating) awaitHeirs() {
	for !s.moving() {
		if s.beat(); s.now > time.Minute {
			s.t.Fatal("no handover starts")
		}
	}
}

// settlesOn runs until the map has stood for longer than any of the policy's
// delays, and checks who has the seats of every group.
func (s *seating) settlesOn(want ...cluster.NodeID) {
	s.t.Helper()
	start := s.owners(0)
	for changed := s.now; s.now-changed < 6*time.Second; {
		if s.beat().Map != nil {
			changed = s.now
		}
		if s.now > 2*time.Minute {
			s.t.Fatalf("from %v, the seats never stop moving", start)
		}
	}
	for g := range s.m.Groups {
		if !slices.Equal(s.owners(g), want) || s.moving() {
			s.t.Fatalf("from %v, group %d ends as %v, want nodes %v", start, g, s.m.Groups[g].Seats, want)
		}
	}
}

func (s *seating) plan() (plan view.Plan) {
	s.policy.Admin(s.now, 1, adminmsg.Request{Op: adminmsg.PlanShow})
	if err := cluster.Unmarshal(s.beat().Replies[0].Reply.Body, &plan); err != nil {
		s.t.Fatal(err)
	}
	return plan
}

// arrangements returns every way to put five seats on distinct nodes.
func arrangements(nodes int, first ...cluster.NodeID) (all [][]cluster.NodeID) {
	if len(first) == 5 {
		return [][]cluster.NodeID{slices.Clone(first)}
	}
	for id := cluster.NodeID(1); int(id) <= nodes; id++ {
		if !slices.Contains(first, id) {
			all = append(all, arrangements(nodes, append(first, id)...)...)
		}
	}
	return all
}

func TestSeatsReturnHomeFromEveryArrangement(t *testing.T) {
	for _, c := range []struct {
		name   string
		nodes  int
		memory int64
	}{
		{"no spare", 5, plenty},
		{"a spare", 6, plenty},
		{"a spare, and memory for one seat only", 6, seatSize * 3 / 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, owners := range arrangements(c.nodes) {
				newSeating(t, c.nodes, c.memory, owners).settlesOn(1, 2, 3, 4, 5)
			}
		})
	}
}

func TestGroupsTakeTurnsWhenMemoryIsShort(t *testing.T) {
	all := arrangements(5)
	for i := range all {
		newSeating(t, 5, 4*seatSize, all[i], all[(i+41)%len(all)], all[len(all)-1-i]).settlesOn(1, 2, 3, 4, 5)
	}
}

func TestSeatWhoseHomeIsDownMakesWay(t *testing.T) {
	s := newSeating(t, 7, plenty, []cluster.NodeID{1, 2, 6, 4, 3})
	s.stopped = 5
	s.settlesOn(1, 2, 3, 4, 7)
}

func TestChainIsCalledOffWhenItsLastHeirDies(t *testing.T) {
	s := newSeating(t, 6, plenty, []cluster.NodeID{6, 2, 3, 4, 1})
	s.awaitHeirs()
	s.stopped = 5
	s.settlesOn(6, 2, 3, 4, 1)
}

func TestNodeThatLeavesDuringAnExchangeHandsOverToTheSpare(t *testing.T) {
	s := newSeating(t, 6, plenty, []cluster.NodeID{1, 2, 5, 4, 3})
	s.awaitHeirs()
	s.leaving = 5
	s.settlesOn(1, 2, 6, 4, 3)
}

func TestPlanSaysWhereSeatsAreAndWhy(t *testing.T) {
	s := newSeating(t, 5, seatSize*3/2, []cluster.NodeID{1, 2, 5, 4, 3})
	s.settlesOn(1, 2, 5, 4, 3)
	plan := s.plan()
	if third, fifth := plan.Nodes[2], plan.Nodes[4]; third.ShareBefore != 0 || fifth.ShareBefore < 0.33 {
		t.Errorf("node-5 has the slots of node-3, and the plan has %+v", plan.Nodes)
	}
	if len(plan.Away) != 2 || !strings.Contains(plan.Away[0], "node-5 holds the seat of node-3") || !strings.Contains(plan.Away[0], "--max-memory") {
		t.Errorf("the plan explains it as %q", plan.Away)
	}

	s = newSeating(t, 6, plenty, []cluster.NodeID{6, 2, 3, 4, 5})
	if spare := s.plan().Nodes[3]; spare.Name != "node-6" || !spare.StandIn || spare.ShareBefore < 0.33 || spare.ShareAfter != 0 {
		t.Errorf("the spare has the slots of node-1, and the plan has %+v", spare)
	}
}
