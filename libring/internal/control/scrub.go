package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// scrubber starts scrubs, on request and on a schedule, and gathers their findings. One
// pass runs at a time.
type scrubber struct {
	*draft
	nodes   *detector
	reports *inventory

	// interval is from the end of one pass to the start of a scheduled one. Zero means never.
	interval time.Duration
	// scheduledAt is when this term's schedule was set, and dateThen the date at that time.
	// The map records a date, since each leader's own clock starts anew.
	scheduledAt time.Duration
	dateThen    time.Time
	// known is how much damage each node had found when the last repairing pass ended.
	known map[cluster.NodeID]int64
}

// afterDamage divides the interval once a node has found damage. A holder's is repaired only
// by a scrub, and where one bit has flipped others are likely to have.
const afterDamage = 24

// ScheduleScrubs has a repairing scrub start whenever the last one ended this long ago,
// or never if interval is zero. date is the time of day now.
func (p *Policy) ScheduleScrubs(interval time.Duration, date time.Time) {
	sc := p.scrubber
	sc.interval, sc.scheduledAt, sc.dateThen = interval, sc.now, date
}

func (sc *scrubber) date() time.Time { return sc.dateThen.Add(sc.now - sc.scheduledAt) }

// scrub serves an operator's request, which takes the place of a scheduled pass and waits
// for that of another operator.
func (sc *scrubber) scrub(r *request) {
	if r.begun == 0 {
		if sc.m.Scrub.ID == 0 || sc.m.Scrub.Scheduled {
			r.begun, r.started = sc.begin(cluster.Scrub{Repair: r.Repair}), sc.now
		}
		return
	}
	result, steps, done := sc.gather()
	switch {
	case done:
		r.reply = &adminmsg.Reply{Body: body(&result)}
		sc.finish(result)
	case r.stalled(result.Bytes + steps + sc.reports.rebuilt()):
		r.fail(adminmsg.Unavailable, "the scrub makes no progress, because some nodes do not answer; see status")
		sc.edit().Scrub = cluster.Scrub{}
	}
}

// keepSchedule starts and ends the passes that no request waits for.
func (sc *scrubber) keepSchedule(waiting []*request) {
	pass := sc.m.Scrub
	switch {
	case pass.ID == 0:
		if sc.due() && sc.allAtRest() {
			sc.begin(cluster.Scrub{Repair: true, Scheduled: true})
		}
	case pass.Scheduled:
		if result, _, done := sc.gather(); done {
			sc.finish(result)
		}
	case !slices.ContainsFunc(waiting, func(r *request) bool { return r.Op == adminmsg.Scrub && r.begun == pass.ID }):
		sc.edit().Scrub = cluster.Scrub{} // it was asked of an earlier leader
	}
}

func (sc *scrubber) due() bool {
	if sc.interval == 0 || !sc.m.Formed() {
		return false
	}
	wait := sc.interval
	since := sc.date().Sub(time.UnixMilli(sc.m.LastScrub.Ended))
	// With no usable date, count from the start of the term. The whole interval would be
	// too long, since the leaders may change more often than that.
	if sc.m.LastScrub.Ended == 0 || since < -sc.interval {
		since, wait = sc.now-sc.scheduledAt, min(wait, time.Hour)
	}
	if slices.ContainsFunc(sc.m.Nodes, func(n cluster.Node) bool { return sc.nodes.byID[n.ID].hb.Damaged > sc.known[n.ID] }) {
		wait = min(wait, sc.interval/afterDamage)
	}
	return since >= wait
}

// allAtRest reports whether a scrub would compete with no rebuild or handover.
func (sc *scrubber) allAtRest() bool {
	for g := range sc.m.Live() {
		if !sc.reports.atRest(g) {
			return false
		}
	}
	return true
}

func (sc *scrubber) begin(pass cluster.Scrub) (id uint64) {
	m := sc.edit()
	pass.ID = m.Version
	m.Scrub = pass
	for g := range m.Live() {
		if m.Groups[g].Relay {
			sc.newEpoch(g)
		}
	}
	return pass.ID
}

func (sc *scrubber) finish(result view.Scrub) {
	m := sc.edit()
	m.LastScrub = cluster.ScrubSummary{Ended: sc.date().UnixMilli(), Bytes: result.Bytes, Mismatches: len(result.Mismatches)}
	for _, x := range result.Mismatches {
		sc.log.Warn("a scrub found damaged memory", "node", x.Node, "memgest", x.Memgest, "block", x.Block, "repaired", x.Repaired)
		if !x.Repaired {
			m.LastScrub.Unrepaired++
		}
	}
	if m.Scrub.Repair {
		sc.known = map[cluster.NodeID]int64{}
		for _, n := range m.Nodes {
			sc.known[n.ID] = sc.nodes.byID[n.ID].hb.Damaged
		}
	}
	sc.log.Info("scrub done", "bytes", result.Bytes, "mismatches", len(result.Mismatches), "scheduled", m.Scrub.Scheduled)
	m.Scrub = cluster.Scrub{}
}

// gather adds up the coordinators' reports on the present pass.
func (sc *scrubber) gather() (result view.Scrub, steps int64, done bool) {
	result.Mismatches, done = []view.Mismatch{}, true
	for g := range sc.m.Live() {
		reports := sc.reports.coordinators(g)
		done = done && reports != nil
		for _, r := range reports {
			if r.Scrub.ID != sc.m.Scrub.ID {
				done = false
				continue
			}
			done = done && r.Scrub.Done
			result.Bytes += r.Scrub.Bytes
			steps += r.Scrub.Steps
			for _, f := range r.Scrub.Findings {
				// A damaged block is found by its own shard, and again by the one that checks its stripe.
				if x, ok := sc.mismatch(g, f); ok && !slices.Contains(result.Mismatches, x) {
					result.Mismatches = append(result.Mismatches, x)
				}
			}
		}
	}
	return result, steps, done
}

func (sc *scrubber) mismatch(g int, f cluster.Finding) (view.Mismatch, bool) {
	mg, seats := sc.m.Memgest(f.Memgest), sc.m.Groups[g].Seats
	if mg == nil || f.Seat < 0 || f.Seat >= len(seats) {
		return view.Mismatch{}, false
	}
	return view.Mismatch{
		Memgest: mg.Name, Node: sc.name(seats[f.Seat].Owner.Node), Group: g, Seat: f.Seat,
		Block: f.Block, Repaired: f.Repaired, Doubtful: f.Doubtful, Locators: f.Locators,
	}, true
}

func (sc *scrubber) status() view.Scrubbing {
	last := sc.m.LastScrub
	return view.Scrubbing{
		Running: sc.m.Scrub.ID != 0, IntervalSeconds: sc.interval.Seconds(),
		LastEnded: last.Ended / 1000, LastBytes: last.Bytes, LastMismatches: last.Mismatches, LastUnrepaired: last.Unrepaired,
	}
}
