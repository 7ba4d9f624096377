package sim

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/checksum"
)

// flips is the account of the bits that the run has flipped in nodes' memory. A flip may
// lie unnoticed until the end, so it counts as a failure of its seat for the rest of the run.
type flips struct {
	// seats has a set of seats for each group.
	seats map[int]uint64
	// lines are those that have had a flip. A second one in a line escapes its checksum
	// one time in 256, which is a stated limit and not what the runs are looking for.
	lines map[flippedLine]bool
}

type flippedLine struct {
	group, seat int
	memgest     cluster.MemgestID
	line        int
}

func (w *world) noteFlip(group, seat int) {
	if w.flips.seats == nil {
		w.flips = flips{seats: map[int]uint64{}, lines: map[flippedLine]bool{}}
	}
	w.flips.seats[group] |= 1 << seat
}

// flipBits damages the memory of one node, a few times, while clients write.
func (w *world) flipBits() {
	p := w.victim()
	for range 1 + w.rng.IntN(6) {
		w.after(w.lasting(pick(w.rng, 0, w.between(0, 0.05), w.between(0, 0.5))), func() {
			if p.dead || !w.affordable(p) {
				return
			}
			if w.oneIn(4) {
				w.flipSomeLocator(p)
			} else {
				w.flipSomeByte(p)
			}
			w.excite()
		})
	}
	// Clients soon come across most damage. A recovery must get there first to be tested.
	switch w.rng.IntN(4) {
	case 0:
		w.after(w.lasting(w.delay()), func() { w.crashBesideFlips(p) })
	case 1:
		w.leaveAndFlipHeir(p)
	}
}

// crashBesideFlips damages p and ends another node, so that p is asked for its blocks.
func (w *world) crashBesideFlips(p *process) {
	if p.dead || !w.affordable(p) {
		return
	}
	for range 4 {
		w.flipSomeByte(p)
	}
	if other := pick(w.rng, w.running...); other != p {
		w.crash(other)
	}
}

// leaveAndFlipHeir has p hand its seats over, and damages the copies as they are made.
func (w *world) leaveAndFlipHeir(p *process) {
	if p.leaving || !w.affordable(p) {
		return
	}
	p.leave(func() { w.after(w.between(0, 0.5), func() { w.revive(p.host) }) })
	for range 8 {
		w.after(w.lasting(w.between(0, 0.1)), func() {
			for _, g := range w.raft.current().Groups {
				for _, s := range g.Seats {
					if s.Owner.Node == p.id && s.Heir.Node != 0 && !w.process(s.Heir.Node).dead && w.affordable(w.process(s.Heir.Node)) {
						w.flipSomeByte(w.process(s.Heir.Node))
					}
				}
			}
		})
	}
}

// holdersCanRefuse reports whether a holder can say that it is damaged. Before that, a
// decode with nobody else to ask waits for ever.
func (w *world) holdersCanRefuse() bool { return w.raft.current().Has(cluster.Version2) }

// flipSomeByte picks any byte: of a header, key or value, live or dead, or not yet used.
func (w *world) flipSomeByte(p *process) {
	var targets []image
	for _, i := range p.node.Images() {
		if len(i.Bytes) > 0 && (i.Primary || w.holdersCanRefuse()) {
			targets = append(targets, image{i, p})
		}
	}
	if len(targets) == 0 {
		return
	}
	target := pick(w.rng, targets...)
	at := w.rng.IntN(len(target.Bytes))
	if used := len(bytes.TrimRight(target.Bytes, "\x00")); used > 0 && !w.oneIn(4) {
		at = w.rng.IntN(used)
	}
	if !w.flips.lines[flippedLine{target.Group, target.Seat, target.Memgest, at / checksum.LineSize}] {
		w.flip(target, at, w.rng.IntN(8))
	}
}

func (w *world) flip(target image, at, bit int) {
	w.logf("a bit flips in byte %d of %v", at, target)
	w.noteFlip(target.Group, target.Seat)
	w.flips.lines[flippedLine{target.Group, target.Seat, target.Memgest, at / checksum.LineSize}] = true
	target.Bytes[at] ^= 1 << bit
}

// flipSomeLocator flips one bit, which a holder can correct by itself, or several.
func (w *world) flipSomeLocator(p *process) {
	held := p.node.Locators()
	if len(held) == 0 || !w.holdersCanRefuse() {
		return
	}
	for range 8 {
		h := pick(w.rng, held...)
		if len(h.Blocks) == 0 {
			continue
		}
		if b := pick(w.rng, h.Blocks...); len(b.List) > 0 {
			w.logf("bits flip in %v's locators of memgest %d, shard %d, block %d", p, h.Memgest, h.Shard, b.Block)
			w.noteFlip(h.Group, h.Seat)
			b.List[w.rng.IntN(len(b.List))] ^= pick[byte](w.rng, 1, 1, 3) << w.rng.IntN(8)
			return
		}
	}
}

// checkFindings requires a scrub to blame only seats in which bits were flipped. Damage
// that it finds anywhere else has spread.
func (w *world) checkFindings(p *process, r *cluster.SeatReport) {
	for _, f := range r.Scrub.Findings {
		if w.flips.seats[r.Group]>>f.Seat&1 == 0 || f.Doubtful {
			w.failf("%v's scrub found %+v in group %d, where bits were flipped only in seats %b", p, f, r.Group, w.flips.seats[r.Group])
		}
	}
}

// scrubAfterFlips repairs the damage that no request came across.
func (w *world) scrubAfterFlips() {
	if len(w.flips.seats) > 0 {
		w.demand(adminmsg.Request{Op: adminmsg.Scrub, Repair: true})
		w.converge()
	}
}

// compareLocators requires all the holders of a shard to list the same records.
func (w *world) compareLocators() error {
	type shard struct {
		group, shard int
		memgest      cluster.MemgestID
	}
	seen, m := map[shard][]byte{}, w.raft.current()
	for _, p := range w.running {
		for _, h := range p.node.Locators() {
			if seats := m.Groups[h.Group].Seats; len(seats) == 0 || seats[h.Seat].Owner.Node != p.id || h.Seat == h.Shard {
				continue
			}
			var all []byte
			for _, b := range slices.DeleteFunc(h.Blocks, func(b wire.BlockLocators) bool { return len(b.List) == 0 }) {
				all = b.Append(all)
			}
			at := shard{h.Group, h.Shard, h.Memgest}
			if other, ok := seen[at]; ok && !bytes.Equal(all, other) {
				return fmt.Errorf("%v's locators of %+v differ from another holder's", p, at)
			}
			seen[at] = all
		}
	}
	return nil
}

// failedSeats counts the seats of a group that have failed or have had a flip.
func (w *world) failedSeats(g int) int {
	return bits.OnesCount64(w.ledger.groups[g].seats | w.flips.seats[g])
}

// watchFrame looks at a frame as it leaves its node.
func (w *world) watchFrame(p *process, frame []byte) {
	kind := wire.KindOf(frame)
	if kind.NeedsVersion2() && !w.raft.current().Has(cluster.Version2) {
		w.failf("%v sent a frame of kind %d, which the first release does not know", p, kind)
	}
	switch kind {
	case wire.KindDamaged:
		w.reached[holderRefused]++
	case wire.KindRestart:
		w.reached[holderRestarted]++
	}
}
