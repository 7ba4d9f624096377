package arena

import (
	"crypto/subtle"
	"slices"

	"github.com/zeebo/xxh3"
)

// Verdict says whether a block caused a mismatch with its redundancy.
type Verdict uint8

// The verdicts.
const (
	// Innocent: the block's live records are as they were written.
	Innocent Verdict = iota
	// Guilty: they are not, and removing the suspected error restores them.
	Guilty
	// Doubtful: they were damaged at some time, and the error does not restore
	// them. Most likely the damaged record has since been replaced.
	Doubtful
)

// Judge tests whether block b differs by diff from what was written, and with
// repair set, undoes that. It writes no journal. The census must be over.
//
// A vote among the holders cannot settle this. If a damaged record is
// overwritten, its delta carries the damage to every holder, and they all
// agree against a coordinator that is right. The sums are not linear, so they
// tell the two cases apart.
func (a *Arena) Judge(b int, diff []byte, repair bool) Verdict {
	if blank := a.blank(b); slices.ContainsFunc(blank, func(c byte) bool { return c != 0 }) {
		if repair {
			clear(blank)
		}
		return Guilty
	}
	if !a.IsOpen(b) {
		return Innocent
	}
	// The straddler's own header may be what is damaged, so take in its block
	// whatever that header says.
	first := b
	for first > 0 && a.blocks[first-1].live > 0 {
		if first--; a.hasRecords(first) {
			break
		}
	}
	if a.sumsMatch(first, b) {
		return Innocent
	}
	mem := a.Block(b)
	subtle.XORBytes(mem, mem, diff)
	guilty := a.sumsMatch(first, b)
	if !guilty || !repair {
		subtle.XORBytes(mem, mem, diff)
	}
	if guilty {
		return Guilty
	}
	if _, straddles := a.straddler(b); !straddles && a.sumsMatch(b, b) {
		return Innocent
	}
	if repair {
		a.blocks[first].sum, a.blocks[b].sum = a.sum(first), a.sum(b)
	}
	return Doubtful
}

// blank returns the part of block b that must be zeros.
func (a *Arena) blank(b int) []byte {
	if !a.IsOpen(b) {
		return a.Block(b)
	}
	if f := a.frontierIn(b); f != nil {
		return a.Image()[max(f.cursor, a.addrOf(b)):a.addrOf(b+1)]
	}
	return nil
}

func (a *Arena) hasRecords(b int) bool {
	for range a.Records(b) {
		return true
	}
	return false
}

func (a *Arena) sumsMatch(first, last int) bool {
	return a.sum(first) == a.blocks[first].sum && a.sum(last) == a.blocks[last].sum
}

func (a *Arena) sum(b int) (sum uint32) {
	image := a.Image()
	for addr := range a.Records(b) {
		mem := image[addr:]
		sum ^= uint32(xxh3.Hash(mem[:min(sizeAt(mem), uint64(len(mem)))]))
	}
	return sum
}
