package redundancy

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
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

	post    *Post
	owner   Owner
	memgest cluster.MemgestID
	holders []*holder
	tail    tail
	// committed never falls. Records with a version up to committedMark are in
	// batches up to committed.
	committed, committedMark uint64
	lastID                   uint64

	takeover *takeover // nil once the locators are here
	located  []wire.BlockLocators
	decoder  decoder
	asks     []ask
	scrub    scrub
	// In a relay epoch, batches up to direct go to every holder as usual. Once
	// all have those, relaying starts, and the rest go to the lead parity alone.
	direct   uint64
	relaying bool
}

// holder is what the coordinator knows of one store.
type holder struct {
	cluster.Place
	parity bool
	// While probing, nothing else is sent: the State that answers this round
	// then tells exactly what got through.
	probing bool
	round   uint64
	timer   Timer

	begun       bool
	sent, acked uint64
	trimmed     uint64
	// cursor counts the fills that were sent; fills lists those not yet acked.
	cursor uint64
	fills  []uint64

	limit, want, refused int
	wantTimer            Timer
	refusedAt            time.Duration
}

func (h *holder) complete() bool     { return h.cursor == wire.Complete }
func (h *holder) has(block int) bool { return uint64(block) < h.cursor }

const (
	// fullBatch is the size at which a batch is sealed without waiting for the
	// end of the turn.
	fullBatch = 1 << 20
	maxTail   = 32 << 20
)

// NewPrimary returns the primary of a memgest for the member at post, which must
// then be configured. If the memgest is older than the member's time as
// coordinator, the primary starts by taking over from its holders.
func NewPrimary(post *Post, owner Owner, mg *cluster.Memgest, layout *scheme.Layout) *Primary {
	s := &Primary{
		Arena: arena.New(post.Memory, post.BlockSize), Layout: layout,
		post: post, owner: owner, memgest: mg.ID,
	}
	s.Arena.Coded, s.Arena.Batched = layout.M > 0, layout.Batch > 0
	born := post.Config.Born(mg)
	s.tail.restart(0)
	if post.Config.Seats[post.Seat].Took > born {
		s.takeover = &takeover{}
		return s
	}
	s.seat(nil)
	for _, h := range s.holders {
		if h.Since <= born {
			h.begun, h.cursor = true, wire.Complete
		}
	}
	return s
}

// Close frees the primary's memory. What is not committed then never will be.
func (s *Primary) Close() {
	s.Arena.Close()
	s.holders, s.asks, s.decoder = nil, nil, decoder{}
}

// NewEpoch starts a new epoch. own is the complete copy of the shard that the
// member holds as a former heir, if any.
func (s *Primary) NewEpoch(own *Store) {
	s.seal()
	if s.takeover != nil {
		s.takeover, s.holders = &takeover{own: own}, nil
	} else {
		own = nil
	}
	s.seat(own)
	s.asks, s.direct, s.relaying = nil, s.tail.last(), false
	s.decoder.restart()
	s.scrub.restartBlock()
	for _, h := range s.holders {
		s.probe(h)
	}
	s.advance()
}

// seat brings the list of holders in line with the map.
func (s *Primary) seat(own *Store) {
	old := s.holders
	s.holders = nil
	for _, p := range s.post.Config.Places() {
		isOwn := own != nil && p.Seat == s.post.Seat && !p.Heir
		if s.Layout.Holds(p.Seat, p.Heir)>>s.post.Seat&1 == 0 && !isOwn {
			continue
		}
		h := &holder{}
		if i := slices.IndexFunc(old, func(h *holder) bool { return h.Seat == p.Seat && h.Member == p.Member }); i >= 0 {
			h = old[i]
		}
		h.Place = p
		_, h.parity = s.Layout.Row(p.Seat)
		s.holders = append(s.holders, h)
	}
	s.setJournal()
}

func (s *Primary) setJournal() {
	if s.Arena.Journal = nil; len(s.holders) > 0 {
		s.Arena.Journal = &s.tail.Ops
	}
}

func (s *Primary) probe(h *holder) {
	s.lastID++
	h.probing, h.round, h.timer = true, s.lastID, Timer{}
}

// Head returns the batch that holds the latest change.
func (s *Primary) Head() uint64 {
	if s.tail.pending() > 0 {
		return s.tail.last() + 1
	}
	return s.tail.last()
}

// Committed returns the last batch that the scheme counts as stored.
func (s *Primary) Committed() uint64 { return s.committed }

// Idle reports whether every change is committed.
func (s *Primary) Idle() bool { return s.committed >= s.Head() }

// Pending reports whether the record with this version may be uncommitted.
func (s *Primary) Pending(version uint64) bool { return version > s.committedMark && !s.Idle() }

// Congested reports whether writes must wait for a slow holder.
func (s *Primary) Congested() bool {
	return int64(s.tail.size()) > min(maxTail, max(s.post.MaxMemory/16, 16*int64(s.post.BlockSize)))
}

// Backlogged reports whether work that can wait should. Left to run until the
// primary is Congested, it would take that much memory on every holder.
func (s *Primary) Backlogged() bool { return s.tail.size() > 16*s.post.BlockSize }

// Boundary marks a point between changes that need not share a batch.
func (s *Primary) Boundary() {
	if s.tail.pending() >= fullBatch {
		s.seal()
	}
}

func (s *Primary) seal() { s.tail.seal(s.owner.Version()) }

// Receive handles a frame that is addressed to this primary.
func (s *Primary) Receive(from cluster.NodeID, f *wire.Frame) {
	if f.Kind == wire.Suspect || f.Kind == wire.Verdict {
		s.fromScrubber(from, f)
		return
	}
	i := slices.IndexFunc(s.holders, func(h *holder) bool { return h.Node == from && h.Seat == int(f.From) })
	if i < 0 {
		return
	}
	h := s.holders[i]
	switch f.Kind {
	case wire.State:
		if h.probing && f.ID == h.round {
			s.resume(h, f)
		}
	case wire.Ack:
		if !h.probing && f.Seq >= h.acked && f.Seq <= h.sent {
			s.acked(h, f)
		}
	case wire.Stable:
		s.stable(h, f)
	case wire.Grant:
		s.granted(h, f)
	case wire.Tail, wire.Locators:
		if s.takeover != nil {
			s.takeoverReceive(h, f)
		}
	case wire.Equation:
		if f.ID == s.scrub.request {
			s.checked(f)
		} else {
			s.equation(i, f)
		}
	case wire.Ask:
		if len(s.asks) < maxJobs && f.Block < wire.MaxAddr {
			s.asks = append(s.asks, ask{h, f.ID, int(f.Block)})
		}
	}
}

func (s *Primary) resume(h *holder, f *wire.Frame) {
	h.probing, h.begun, h.fills = false, f.Flag == wire.Yes, nil
	h.sent, h.acked, h.cursor, h.limit = f.Seq, f.Seq, f.Block, int(f.Limit)
	h.timer.snooze(s.post.Env)
	if h.begun && s.hasTail() && (f.Seq < s.tail.base || f.Seq > s.tail.last()) {
		panic("redundancy: a holder's log does not meet its coordinator's")
	}
	s.post.Progress++
	s.advance()
}

func (s *Primary) acked(h *holder, f *wire.Frame) {
	if int(f.Limit) > h.limit && h.want != 0 {
		s.post.Progress++
	}
	h.acked, h.limit = f.Seq, int(f.Limit)
	h.fills = slices.DeleteFunc(h.fills, func(cursor uint64) bool { return cursor <= f.Block })
	h.timer.snooze(s.post.Env)
	s.advance()
}

// advance moves the commit point, and forgets what every holder has.
func (s *Primary) advance() {
	if !s.hasTail() {
		return
	}
	commit, trim := s.tail.last(), s.tail.last()
	var buf [scheme.MaxShards + scheme.MaxRedundant]uint64
	votes := buf[:0]
	for _, h := range s.holders {
		if h.begun {
			trim = min(trim, h.acked)
		}
		switch {
		case !h.complete():
		case s.Layout.Quorum && !h.Heir:
			votes = append(votes, h.acked)
		default:
			commit = min(commit, h.acked)
		}
	}
	if need := min(s.Layout.Acks(), len(votes)); need > 0 {
		slices.Sort(votes)
		commit = min(commit, votes[len(votes)-need])
	}
	if commit > s.committed {
		s.committed, s.committedMark = commit, s.tail.entry(commit).mark
		s.post.Progress++
	}
	if trim > s.tail.base {
		s.tail.trim(trim)
		s.post.Progress++
	}
}

// Flush sends all that is ready, and does a step of rebuilding.
func (s *Primary) Flush() {
	if s.tail.pending() > 0 {
		s.seal()
		s.advance()
	}
	if s.takeover != nil {
		s.takeOver()
	}
	if s.relayEpoch() && !s.relaying {
		s.startRelaying()
	}
	for _, h := range s.holders {
		s.pump(h)
	}
	if len(s.asks) > 0 {
		s.answerAsks()
	}
	switch {
	case s.takeover != nil || len(s.located) > 0:
	case s.Arena.Missing() > 0:
		s.decode()
	case !s.Arena.Counted():
		s.census()
	case s.scrub.active:
		s.scrubStep()
	}
}

func (s *Primary) pump(h *holder) {
	env := s.post.Env
	if !h.probing {
		if h.acked == h.sent && len(h.fills) == 0 {
			h.timer.snooze(env)
		} else if env.Now >= h.timer.due {
			s.probe(h)
		}
	}
	if h.probing {
		if h.timer.Fire(env) {
			h.timer.wait = 0 // a probe is too small to be worth backing off
			s.send(h, wire.Header{Kind: wire.Probe, ID: h.round}, nil)
		}
		return
	}
	if !s.hasTail() {
		return
	}
	if !h.begun {
		// A parity keeps no tail of what was relayed to it, so a new holder must
		// not start before the point that those parities have reached.
		if s.Layout.Batch > 0 && slices.ContainsFunc(s.holders, func(h *holder) bool { return h.probing && h.begun }) {
			return
		}
		h.begun, h.sent, h.acked, h.cursor = true, s.tail.base, s.tail.base, 0
		s.send(h, wire.Header{Kind: wire.Begin, Seq: s.tail.base}, nil)
	}
	s.sendLog(h)
	if h.want != 0 && h.wantTimer.Fire(env) {
		s.send(h, wire.Header{Kind: wire.Want, Limit: uint64(h.want)}, nil)
	}
	for !h.complete() && s.Whole() && len(h.fills) < fillWindow && env.Pace() {
		s.fill(h)
	}
}

func (s *Primary) sendLog(h *holder) {
	header, last := s.header(wire.Header{Kind: wire.Batch, Block: s.tail.base}), s.tail.last()
	switch {
	case !s.relayEpoch():
	case !s.relaying:
		last = s.direct
	case h.Seat != s.Layout.Shards:
		return
	default:
		cold, hot := s.Arena.Frontiers()
		header.Flag, header.ID, header.Limit = wire.Yes, uint64(cold), uint64(hot)
	}
	for h.sent < last {
		h.sent++
		h.trimmed, header.Seq = s.tail.base, h.sent
		s.post.forward(h.Place, header, s.tail.frame(h.sent))
	}
}

// Tidy lets idle holders forget their tails, and drops what has gone stale.
func (s *Primary) Tidy() {
	s.tail.tidy()
	s.post.unreturned += s.Arena.Tidy(s.post.Env)
	for _, h := range s.holders {
		if s.post.Now-h.refusedAt >= s.post.Beat {
			h.refused = 0
		}
		if h.begun && !h.probing && s.hasTail() && h.trimmed < s.tail.base {
			h.trimmed = s.tail.base
			s.send(h, wire.Header{Kind: wire.Trim, Block: h.trimmed}, nil)
		}
	}
}

func (s *Primary) header(h wire.Header) wire.Header {
	h.Memgest, h.Shard = uint8(s.memgest), uint8(s.post.Seat)
	return h
}

func (s *Primary) send(to *holder, h wire.Header, body []byte) {
	s.post.send(to.Place, s.header(h), body)
}
