package redundancy

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/srs"
)

// job takes the known blocks out of one stripe of a store, while their shards
// keep writing. What remains is an equation in the missing blocks, or for a
// scrub, zeros.
//
// This is how a decode gets one cut of every log without pinning anything. sum
// starts as the stripe. Each shard sends its block down the same link as its
// log, so until the block arrives, that shard's deltas go into sum too, and
// when it does, sum holds exactly that block. A missing block cannot change,
// so equations from different parities, made at different times, agree on it.
type job struct {
	id      uint64
	asker   *track
	request uint64
	block   uint64
	stripe  int
	sum     []byte
	// awaited and unknown are sets of positions in the stripe.
	awaited, unknown uint64
	started          time.Duration
	// discrepancy is by how much the stripe missed its checksum when a scrub copied it.
	discrepancy uint64
}

const maxJobs = 512

func (j *job) awaits(stripe, position int) bool {
	return j.stripe == stripe && j.awaited>>position&1 != 0
}

func (s *Store) reduce(asker *track, f wire.Reduce) {
	s.jobs = slices.DeleteFunc(s.jobs, func(j *job) bool { return j.asker == asker && j.request == f.Request })
	// Staged sums do not go into jobs, so none may start until they are settled.
	if s.follower.unsettled || f.Block >= asker.cursor || len(s.jobs) >= maxJobs {
		return
	}
	stripe, own, _ := s.locate(asker.shard, int(f.Block))
	discrepancy := s.checkStripe(stripe)
	if discrepancy != 0 && !f.Scrub {
		s.refuse(asker, wire.Damaged{Request: f.Request, Block: f.Block})
		return
	}
	s.lastJob++
	j := &job{
		id: s.lastJob, asker: asker, request: f.Request, block: f.Block, stripe: stripe,
		sum: s.env.CopyBlock(s.stripe(stripe)), started: s.env.Now, discrepancy: discrepancy,
	}
	width := 1
	if s.Shard == Parity {
		width = s.layout.K
	}
	for position := range width {
		t, block := asker, int(f.Block)
		if position != own {
			var shard int
			shard, block = s.layout.Code.Block(stripe, position)
			t = s.tracks[shard]
		}
		switch {
		case position == own && !f.Scrub:
			j.unknown |= 1 << position
		case uint64(block) >= t.cursor: // not in the sum
		case f.Scrub || block < len(t.blocks) && t.blocks[block].used:
			j.awaited |= 1 << position
			s.reply(t, wire.Ask{Job: j.id, Block: uint64(block), Scrub: f.Scrub}.Pack(), nil)
		}
	}
	s.jobs = append(s.jobs, j)
	s.answerIfDone(j)
}

func (s *Store) share(t *track, f wire.Share, data []byte) {
	i := slices.IndexFunc(s.jobs, func(j *job) bool { return j.id == f.Job })
	if i < 0 || f.Block >= wire.MaxAddr {
		return
	}
	j := s.jobs[i]
	stripe, position, coefficient := s.locate(t.shard, int(f.Block))
	// A share from another point in the log means that frames were lost.
	if !j.awaits(stripe, position) || f.AsOf != t.tail.last() || len(data) != 0 && len(data) != len(j.sum) {
		return
	}
	j.awaited &^= 1 << position
	if f.Missing {
		j.unknown |= 1 << position
	} else {
		srs.MulAdd(coefficient, data, j.sum[:len(data)])
	}
	s.answerIfDone(j)
}

// answerIfDone answers a job if it awaits nothing more.
func (s *Store) answerIfDone(j *job) {
	if j.awaited != 0 {
		return
	}
	body := j.sum
	if isZero(body) {
		body = nil
	}
	if body == nil && j.unknown == 0 && j.discrepancy != 0 {
		s.acceptStripe(j.stripe, j.discrepancy)
	}
	stripes, blocks := s.period()
	extent := (len(s.users) + stripes - 1) / stripes * blocks
	s.reply(j.asker, wire.Equation{Request: j.request, Block: j.block, Unknown: j.unknown, Extent: uint64(extent)}.Pack(), body)
	s.env.Recycle(j.sum)
	s.jobs = slices.DeleteFunc(s.jobs, func(other *job) bool { return other == j })
}

func (s *Store) mend(t *track, f wire.Mend, diff []byte) {
	if f.Block >= t.cursor {
		return
	}
	n, _, _ := s.locate(t.shard, int(f.Block))
	// The stripe may have been freed since it was checked, and must then stay zero.
	if n < len(s.users) && s.users[n] > 0 && len(diff) == s.env.BlockSize {
		s.addToStripe(n, 0, 1, diff)
	}
}

// ask is a holder's request for one of a primary's blocks.
type ask struct {
	from  *holder
	job   uint64
	block int
	scrub bool
}

// answerAsks sends the blocks that holders have asked for. It runs right after
// the log has been sent, so that each block follows the batch that it reflects.
func (p *Primary) answerAsks() {
	p.asks = slices.DeleteFunc(p.asks, func(a ask) bool {
		if a.from.probing || p.takeover != nil && p.takeover.phase != stuck {
			return false
		}
		share := wire.Share{Job: a.job, Block: uint64(a.block), AsOf: p.tail.last()}
		var data []byte
		switch {
		case p.takeover != nil:
			share.Missing = true
		case a.scrub && !p.Arena.IsMissing(a.block):
			data = p.Arena.Block(a.block) // as it is, damaged or not
		case !p.Arena.IsOpen(a.block):
		case p.Arena.SoundBlock(a.block):
			data = p.Arena.Block(a.block)
		case p.recoverBeforeSharing(a.block):
			p.Demand(a.block, a.block+1)
			return false
		default:
			share.Missing = true
			p.decoder.declareMissing(a.block)
		}
		p.send(a.from, share.Pack(), data)
		return true
	})
}

func isZero(b []byte) bool {
	for _, c := range b {
		if c != 0 {
			return false
		}
	}
	return true
}
