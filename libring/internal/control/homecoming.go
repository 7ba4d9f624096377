package control

import (
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// A seat's home is the node that founding or a plan chose for it. Failures and
// restarts scatter seats over other nodes, and this file brings them back.
//
// After a rolling restart, nodes often hold each other's seats, so that no home
// is free. All the seats of such a cycle get their heirs at once, and handOver
// moves them in one map. That needs memory for two seats on each node. Where there
// is too little, one seat steps aside to a spare, which frees its node for the next.

// move is a seat of some group, and the node that it should go to.
type move struct {
	seat int
	to   *contact
}

// away reports whether a seat has an owner other than its home.
func (ho *handovers) away(s cluster.Seat) bool {
	return s.Owner.Node != 0 && ho.nodes.byID[s.Owner.Node].Name != s.Home
}

// sendHome starts the handovers that bring a group's seats home.
func (ho *handovers) sendHome(g int) {
	moves := ho.homeward(g)
	silentOwner := func(m move) bool { return !ho.nodes.fresh(ho.m.Groups[g].Seats[m.seat].Owner.Node) }
	if slices.ContainsFunc(moves, silentOwner) {
		return
	}
	for _, m := range moves {
		ho.appointHeir(g, m.seat, m.to.ID)
	}
}

// allAtHome reports whether none of a group's seats is due to go home.
func (ho *handovers) allAtHome(g int) bool { return len(ho.homeward(g)) == 0 }

// homeward returns the handovers that should start now to bring seats home.
func (ho *handovers) homeward(g int) []move {
	var wanted []move
	for seat, s := range ho.m.Groups[g].Seats {
		if !ho.away(s) || s.Heir.Node != 0 {
			continue
		}
		// A node that was restarted in another domain may share it with another home.
		home := ho.nodes.byName(s.Home)
		if home != nil && ho.pastProbation(home) && !slices.ContainsFunc(wanted, func(m move) bool { return m.to.Domain == home.Domain }) {
			wanted = append(wanted, move{seat, home})
		}
	}
	// A seat can go if it fits, and whatever is in its home's domain goes too.
	// Striking out one seat may block another, so repeat until nothing changes.
	moves := slices.DeleteFunc(slices.Clone(wanted), func(m move) bool { return ho.room(m.to) < ho.reports.seatBytes(g, m.seat) })
	stays := func(seat int) bool { return !slices.ContainsFunc(moves, func(m move) bool { return m.seat == seat }) }
	blocked := func(m move) bool { return slices.ContainsFunc(ho.seating.staying(g, m.seat, m.to.Domain), stays) }
	for i := slices.IndexFunc(moves, blocked); i >= 0; i = slices.IndexFunc(moves, blocked) {
		moves = slices.Delete(moves, i, i+1)
	}
	if len(moves) == 0 && len(wanted) > 0 && ho.reports.atRest(g) {
		return ho.stepAside(g, wanted)
	}
	return moves
}

// pastProbation reports whether a node may have its own seats back. One that has just
// started may be about to crash again, so only a plan is in a hurry.
func (ho *handovers) pastProbation(c *contact) bool {
	return !c.hb.Leaving && ho.now >= c.avoidUntil && (ho.now-c.met >= probation*ho.timeout() || ho.m.Plan.Running())
}

// stepAside is for seats that want to go home and cannot, because another seat is
// there that has no way to its own home. It moves one of those to a node that is
// in nobody's way, so no seat steps aside twice.
func (ho *handovers) stepAside(g int, wanted []move) []move {
	seats := ho.m.Groups[g].Seats
	var homeDomains []string
	for _, s := range seats {
		if home := ho.nodes.byName(s.Home); home != nil {
			if ho.away(s) && !ho.pastProbation(home) {
				return nil // in a moment there may be no need
			}
			homeDomains = append(homeDomains, home.Domain)
		}
	}
	for _, m := range wanted {
		for _, inTheWay := range ho.seating.staying(g, m.seat, m.to.Domain) {
			room := ho.room(m.to)
			if seats[inTheWay].Owner.Node == m.to.ID {
				room += ho.reports.report(g, ho.owner(g, inTheWay)).Bytes
			}
			if !ho.away(seats[inTheWay]) || room < ho.reports.seatBytes(g, m.seat) {
				continue
			}
			if id := ho.pickFree(g, inTheWay, homeDomains); id != 0 {
				return []move{{inTheWay, ho.nodes.byID[id]}}
			}
		}
	}
	return nil
}

// room returns the memory that a node has left once the seats that it is heir to,
// in any group, are full.
func (ho *handovers) room(c *contact) int64 {
	room := c.hb.MaxMemory - c.hb.Memory
	for g := range ho.m.Live() {
		for seat, s := range ho.m.Groups[g].Seats {
			if s.Heir.Node != c.ID {
				continue
			}
			due := ho.reports.seatBytes(g, seat)
			if r := ho.reports.lastReport(g, cluster.Place{Seat: seat, Heir: true, Member: s.Heir}); r != nil {
				due -= r.Bytes
			}
			room -= max(due, 0)
		}
	}
	return room
}

// whyAway tells an operator what a seat that is away is waiting for.
func (ho *handovers) whyAway(g, seat int) string {
	s := ho.m.Groups[g].Seats[seat]
	switch home := ho.nodes.byName(s.Home); {
	case s.Heir.Node != 0:
		return "it is being handed over to " + ho.name(s.Heir.Node)
	case home == nil || home.hb.Leaving:
		return fmt.Sprintf("it returns when %s is running", s.Home)
	case !ho.pastProbation(home):
		return fmt.Sprintf("it returns when %s has been up and reachable for %v", s.Home, probation*ho.timeout())
	case ho.room(home) < ho.reports.seatBytes(g, seat):
		return fmt.Sprintf("it cannot return until %s has about %d bytes free; raise its --max-memory, or start a spare if it holds another node's seat", s.Home, ho.reports.seatBytes(g, seat))
	case len(ho.seating.staying(g, seat, home.Domain)) > 0:
		return fmt.Sprintf("it returns when the other seat in domain %s has somewhere to go", home.Domain)
	default:
		return "it is about to return"
	}
}
