package redundancy

import (
	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/storage/checksum"
	"github.com/ringkv/ring/libring/srs"
)

// Memory can change by itself. Each node checks its own before anything is made from it:
//
//   - A coordinator has a checksum for each line of its arena. A block that fails counts
//     as missing and is decoded from the holders. If they cannot do that, the primary
//     is Stuck and the leader records a loss.
//   - A holder has one for each stripe and each list of locators. It need not check them
//     when it applies a delta, since adding to damage neither hides nor spreads it. It
//     checks before it answers a decode or a takeover, and refuses if they fail. A scrub
//     then repairs them.

// site is a piece of a node's memory that has its own checksum.
type site struct {
	part         part
	shard, block int
}

type part string

const (
	inRecords  part = "records"
	inStripe   part = "copy or parity"
	inLocators part = "locators"
)

// noteDamage takes over the blocks that the arena has quarantined. The batches that
// wrote to them have been sealed by now, and no later one will.
func (p *Primary) noteDamage() {
	d := &p.decoder
	for _, block := range p.Arena.TakeDamage() {
		p.env.FoundDamage(sched.Damage{Part: string(inRecords), Group: p.env.Group, Seat: p.env.Seat, Memgest: p.memgest, Block: block})
		d.next, d.damagedAt = min(d.next, block), p.tail.last()
		d.total = max(d.total, p.Arena.Missing())
	}
}

// reportDamage reports a site once, however often it is asked for before its repair.
func (s *Store) reportDamage(at site) {
	if s.reported[at] {
		return
	}
	if s.reported == nil {
		s.reported = map[site]bool{}
	}
	s.reported[at] = true
	s.env.FoundDamage(sched.Damage{Part: string(at.part), Group: s.env.Group, Seat: s.env.Seat, Memgest: s.Memgest, Block: at.block})
}

// addToStripe is the only way in which a stripe that is in use changes.
func (s *Store) addToStripe(n, offset int, coefficient byte, delta []byte) {
	mem, end := s.stripe(n), offset+len(delta)
	before := checksum.Part(mem, offset, end)
	srs.MulAdd(coefficient, delta, mem[offset:end])
	s.sums[n] += checksum.Part(mem, offset, end) - before
}

// checkStripe returns by how much a stripe misses its checksum, which is zero if it is
// sound. A stripe that is not in use is known to be zeros, and is put right at once.
func (s *Store) checkStripe(n int) (discrepancy uint64) {
	if n >= len(s.users) {
		return 0
	}
	discrepancy = checksum.Block(s.stripe(n)) - s.sums[n]
	if discrepancy == 0 {
		return 0
	}
	s.reportDamage(site{part: inStripe, block: n})
	if s.users[n] > 0 {
		return discrepancy
	}
	clear(s.stripe(n))
	delete(s.reported, site{part: inStripe, block: n})
	return 0
}

// acceptStripe follows a scrub that found a stripe to match the data though it missed its
// checksum. Either it has just been mended, or the checksum is what was damaged.
func (s *Store) acceptStripe(n int, discrepancy uint64) {
	if s.checkStripe(n) == discrepancy {
		s.sums[n] += discrepancy
		delete(s.reported, site{part: inStripe, block: n})
	}
}
