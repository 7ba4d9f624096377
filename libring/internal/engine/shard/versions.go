package shard

// versions numbers a shard's writes:
//
//	| era 28 | counter 36 |
//
// A new coordinator cannot know the last number that the old one gave out, since that
// write may be lost. So the leader gives each a new era. A version fits a record's short
// header for the first 4,096 eras.
type versions struct{ era, last uint64 }

const counterBits = 36

// enter adopts the era that the map has.
func (v *versions) enter(era uint64) { v.era, v.last = era, max(v.last, era<<counterBits) }

// skip leaves out the first n versions of a new era, modulo its length.
func (v *versions) skip(n uint64) { v.last += n % (1 << counterBits) }

// halfUsed reports whether it is time to ask the leader for the next era.
func (v *versions) halfUsed() bool { return v.last-v.era<<counterBits >= 1<<(counterBits-1) }

// next returns a new version, or zero if the era has none left. The following era may
// already belong to the shard's next coordinator.
func (v *versions) next() uint64 {
	if (v.last+1)>>counterBits != v.era {
		return 0
	}
	v.last++
	return v.last
}
