package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/scheme"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// Owner is what a primary needs from its shard.
type Owner interface {
	Hash(key []byte) uint32
	// Version returns the highest version given out so far.
	Version() uint64
}

// Primary is the coordinator's end of one shard of one memgest.
type Primary struct {
	Arena  *arena.Arena
	Layout *scheme.Layout

	env     *SeatEnv
	owner   Owner
	memgest cluster.MemgestID
	holders []*holder
	tail    tail
	// committed never falls. Records with a version up to committedVersion are in
	// batches up to committed.
	committed, committedVersion uint64
	lastID                      uint64

	takeover *takeover // nil once the locators are here
	located  []wire.BlockLocators
	// unlocated is set if no holder had sound locators for some block. Any key may have
	// been there, so the shard must not serve until the leader has recorded a loss.
	unlocated bool

	decoder decoder
	asks    []ask
	scrub   scrub
	// In a relay epoch, batches up to direct go to every holder as usual. Once
	// all have those, relaying starts, and the rest go to the lead parity alone.
	direct   uint64
	relaying bool
}

const (
	// fullBatch is the size at which a batch is sealed without waiting for the
	// end of the turn.
	fullBatch = 1 << 20
	maxTail   = 32 << 20
)

// NewPrimary returns the primary of a memgest for the member at env, which must
// then be configured. If the memgest is older than the member's time as
// coordinator, the primary starts by taking over from its holders.
func NewPrimary(env *SeatEnv, owner Owner, mg *cluster.Memgest, layout *scheme.Layout) *Primary {
	p := &Primary{
		Arena: arena.New(env.Memory, env.BlockSize), Layout: layout,
		env: env, owner: owner, memgest: mg.ID, lastID: env.HeadStart,
	}
	p.Arena.Coded, p.Arena.Batched = layout.M > 0, layout.Batch > 0
	born := env.Config.Born(mg)
	p.tail.restart(0)
	if env.Config.Seats[env.Seat].Took > born {
		p.takeover = &takeover{}
		return p
	}
	p.updateHolders(nil)
	for _, h := range p.holders {
		if h.Since <= born {
			h.begun, h.cursor = true, wire.Complete
		}
	}
	return p
}

// Close frees the primary's memory. What is not committed then never will be.
func (p *Primary) Close() {
	p.Arena.Close()
	p.holders, p.asks, p.decoder = nil, nil, decoder{}
}

// NewEpoch starts a new epoch. own is the complete copy of the shard that the
// member holds as a former heir, if any.
func (p *Primary) NewEpoch(own *Store) {
	p.seal()
	if p.takeover != nil {
		p.takeover, p.holders = &takeover{own: own}, nil
	} else {
		own = nil
	}
	p.updateHolders(own)
	p.asks, p.direct, p.relaying = nil, p.tail.last(), false
	p.decoder.restart()
	p.scrub.askAgain()
	for _, h := range p.holders {
		p.probe(h)
	}
	p.advance()
}

// updateHolders brings the list of holders in line with the map.
func (p *Primary) updateHolders(own *Store) {
	old := p.holders
	p.holders = nil
	for _, place := range p.env.Config.Places() {
		isOwn := own != nil && place.Seat == p.env.Seat && !place.Heir
		if p.Layout.Holds(place.Seat, place.Heir)>>p.env.Seat&1 == 0 && !isOwn {
			continue
		}
		h := &holder{}
		if i := slices.IndexFunc(old, func(h *holder) bool { return h.Seat == place.Seat && h.Member == place.Member }); i >= 0 {
			h = old[i]
		}
		h.Place = place
		_, h.parity = p.Layout.Row(place.Seat)
		p.holders = append(p.holders, h)
	}
	p.setJournal()
}

func (p *Primary) setJournal() {
	p.Arena.Journal = nil
	if len(p.holders) > 0 {
		p.Arena.Journal = &p.tail.Ops
	}
}

// Head returns the batch that holds the latest change.
func (p *Primary) Head() uint64 {
	if p.tail.pending() > 0 {
		return p.tail.last() + 1
	}
	return p.tail.last()
}

// Committed returns the last batch that the scheme counts as stored.
func (p *Primary) Committed() uint64 { return p.committed }

// Idle reports whether every change is committed.
func (p *Primary) Idle() bool { return p.committed >= p.Head() }

// Pending reports whether the record with this version may be uncommitted.
func (p *Primary) Pending(version uint64) bool { return version > p.committedVersion && !p.Idle() }

// Congested reports whether writes must wait for a slow holder.
func (p *Primary) Congested() bool {
	return int64(p.tail.size()) > min(maxTail, max(p.env.MaxMemory/16, int64(p.backlog())))
}

// Backlogged reports whether work that can wait should. Left to run until the
// primary is Congested, it would take that much memory on every holder.
func (p *Primary) Backlogged() bool { return p.tail.size() > p.backlog() }

// backlog is the size of log that any node can afford, however low its memory limit.
func (p *Primary) backlog() int { return 16 * p.env.BlockSize }

// Boundary marks a point between changes that need not share a batch.
func (p *Primary) Boundary() {
	if p.tail.pending() >= fullBatch {
		p.seal()
	}
}

func (p *Primary) seal() { p.tail.seal(p.owner.Version()) }

// Receive handles a frame that is addressed to this primary.
func (p *Primary) Receive(from cluster.NodeID, f *wire.Frame) {
	if f.Kind == wire.KindSuspect || f.Kind == wire.KindVerdict {
		p.fromCoordinator(from, f)
		return
	}
	i := slices.IndexFunc(p.holders, func(h *holder) bool { return h.Node == from && h.Seat == int(f.From) })
	if i < 0 {
		return
	}
	h := p.holders[i]
	switch f.Kind {
	case wire.KindState:
		if state := f.State(); h.probing && state.Round == h.round {
			p.resume(h, state)
		}
	case wire.KindAck:
		if ack := f.Ack(); !h.probing && ack.Applied >= h.acked && ack.Applied <= h.sent {
			p.acked(h, ack)
		}
	case wire.KindStable:
		p.stable(h, f.Stable())
	case wire.KindGrant:
		p.granted(h, f.Grant())
	case wire.KindTail, wire.KindTailStart, wire.KindLocators:
		p.takeoverReceive(i, f)
	case wire.KindDamaged:
		if damaged := f.Damaged(); damaged.Locators {
			p.takeoverReceive(i, f)
		} else {
			p.decoder.refused(i, damaged.Request)
		}
	case wire.KindLocatorsChecked:
		p.locatorsChecked(f.LocatorsChecked())
	case wire.KindEquation:
		if eq := f.Equation(); eq.Request == p.scrub.request {
			p.stripeReduced(eq, f.Body())
		} else {
			p.equation(i, eq, f.Body())
		}
	case wire.KindAsk:
		if a := f.Ask(); len(p.asks) < maxJobs && a.Block < wire.MaxAddr {
			p.asks = append(p.asks, ask{h, a.Job, int(a.Block), a.Scrub})
		}
	}
}

// advance moves the commit point, and forgets what every holder has.
func (p *Primary) advance() {
	if !p.hasTail() {
		return
	}
	commit, trim := p.tail.last(), p.tail.last()
	var buf [scheme.MaxShards + scheme.MaxRedundant]uint64
	votes := buf[:0]
	for _, h := range p.holders {
		if p.keepsLogFor(h) {
			trim = min(trim, h.acked)
		}
		switch {
		case !h.complete():
		case p.Layout.Quorum && !h.Heir:
			votes = append(votes, h.vote())
		default:
			commit = min(commit, h.acked)
		}
	}
	if need := min(p.Layout.Acks(), len(votes)); need > 0 {
		slices.Sort(votes)
		commit = min(commit, votes[len(votes)-need])
	}
	if commit > p.committed {
		p.committed, p.committedVersion = commit, p.tail.entry(commit).version
		p.env.Progress++
	}
	trim = min(trim, p.committed)
	if trim > p.tail.base {
		p.tail.trim(trim)
		p.env.Progress++
	}
}

// Flush sends all that is ready, and does a step of rebuilding.
func (p *Primary) Flush() {
	// A congested quorum has no new writes, but time alone may let it leave a holder behind.
	if p.tail.pending() > 0 || p.Layout.Quorum && p.Congested() {
		p.seal()
		p.advance()
	}
	if p.takeover != nil {
		p.takeOver()
	}
	if p.relayEpoch() && !p.relaying {
		p.startRelaying()
	}
	for _, h := range p.holders {
		p.sendDue(h)
	}
	if len(p.asks) > 0 {
		p.answerAsks()
	}
	p.noteDamage()
	switch {
	case p.takeover != nil || len(p.located) > 0:
	case p.Arena.Missing() > 0:
		p.decode()
	case !p.Arena.Counted():
		p.census()
	case p.scrub.active && !p.unlocated:
		p.scrubStep()
	}
}

// Tidy lets idle holders forget their tails, and drops what has gone stale.
func (p *Primary) Tidy() {
	if invariant.Costly {
		p.check()
	}
	p.tail.tidy()
	p.env.Unreturned += p.Arena.Tidy(p.env.Env)
	for _, h := range p.holders {
		if p.env.Now-h.refusedAt >= p.env.Beat {
			h.refused = 0
		}
		if h.begun && !h.probing && p.hasTail() && h.trimmed < p.tail.base {
			h.trimmed = p.tail.base
			p.send(h, wire.Trim{UpTo: h.trimmed}.Pack(), nil)
		}
	}
}

func (p *Primary) header(m wire.Message) wire.Header { return header(p.memgest, p.env.Seat, m) }

func (p *Primary) send(to *holder, m wire.Message, body []byte) {
	p.env.send(to.Place, p.header(m), body)
}
