package redundancy

import (
	"bytes"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// locators is a holder's list of the live records in one block, and its checksum. A new
// coordinator builds its index from such lists alone, so a damaged one would make a key
// vanish or point it at the wrong bytes.
type locators struct {
	list wire.LocatorList
	// sum adds up the hashes of the locators. It follows each change without reading the
	// rest of the list, so damage still shows after later changes.
	sum uint64
}

func hashLocator(offset uint64, tag wire.Tag) uint64 {
	x := (offset<<32 | uint64(tag) + 1) * 0x9e3779b97f4a7c15
	return (x ^ x>>32) * 0xd6e8feb86659fd93
}

func sumOf(list wire.LocatorList) (sum uint64) {
	for i := range list.Len() {
		sum += hashLocator(list.At(i))
	}
	return sum
}

func newLocators(list wire.LocatorList) locators { return locators{slices.Clone(list), sumOf(list)} }

func (l locators) add(offset uint64, tag wire.Tag) locators {
	return locators{l.list.Add(offset, tag), l.sum + hashLocator(offset, tag)}
}

func (l locators) drop(offset uint64) locators {
	list, tag, found := l.list.Drop(offset)
	if !found {
		// Damage has misled the search. The list now names a dead record, and must go on
		// failing its checksum even if the damage is undone.
		return locators{list, l.sum + 1}
	}
	// A block may never be freed, only filled again with larger records.
	if cap(list) > 2*len(list)+16*wire.LocatorSize {
		list = slices.Clone(list)
	}
	return locators{list, l.sum - hashLocator(offset, tag)}
}

func (l locators) sound() bool { return sumOf(l.list) == l.sum }

// correct looks for the one bit that was flipped, and reports whether the list is sound
// again. It needs no coordinator, so it also works during a takeover.
func (l locators) correct() bool {
	gap := l.sum - sumOf(l.list)
	for bit := range 8 * len(l.list) {
		i, mask := bit/8/wire.LocatorSize, byte(1)<<(bit%8)
		before := hashLocator(l.list.At(i))
		l.list[bit/8] ^= mask
		if hashLocator(l.list.At(i))-before == gap {
			l.list.Sort() // the damage may have misplaced later locators
			return true
		}
		l.list[bit/8] ^= mask
	}
	return false
}

func (t *track) setLocators(block int, l locators) {
	t.locatorBytes += int64(cap(l.list) - cap(t.blocks[block].list))
	t.blocks[block].locators = l
}

// usableLocators reports whether a block's locators may be given to a new coordinator.
func (s *Store) usableLocators(t *track, block int) bool {
	l := t.blocks[block].locators
	if l.sound() {
		return true
	}
	at := site{part: inLocators, shard: t.shard, block: block}
	s.reportDamage(at)
	if !l.correct() {
		return false
	}
	delete(s.reported, at)
	return true
}

// soundLocators reports whether all of a shard's locators are usable.
func (s *Store) soundLocators(shard int) bool {
	t := s.tracks[shard]
	for block := range t.blocks {
		if !s.usableLocators(t, block) {
			return false
		}
	}
	return true
}

// sendLocators answers a new coordinator. It stops short of a damaged list, and if that
// is the very one that was asked for, it says so.
func (s *Store) sendLocators(t *track, from uint64) {
	frame, next := s.env.NewFrame(), from
	for ; next < uint64(len(t.blocks)) && len(frame) < 16*s.env.BlockSize; next++ {
		if !t.blocks[next].used {
			continue
		}
		if !s.usableLocators(t, int(next)) {
			break
		}
		frame = wire.BlockLocators{Block: int(next), List: t.blocks[next].list}.Append(frame)
	}
	switch {
	case next >= uint64(len(t.blocks)):
		next = wire.Complete
	case next == from:
		s.refuse(t, wire.Damaged{Block: from, Locators: true})
		return
	}
	s.env.sendFrame(s.env.coordinator(t.shard), s.header(t, wire.Locators{FromBlock: from, NextBlock: next}.Pack()), frame)
}

// checkLocators compares the store's lists with those that a scrub has sent.
func (s *Store) checkLocators(t *track, check wire.CheckLocators, body []byte) {
	if t.cursor != wire.Complete || check.AsOf != t.tail.last() {
		return
	}
	answer := wire.LocatorsChecked{Request: check.Request}
	for i := 0; len(body) > 0; i++ {
		var theirs wire.BlockLocators
		var ok bool
		if body, ok = theirs.Read(body, s.env.BlockSize); !ok {
			return
		}
		var ours locators
		if theirs.Block < len(t.blocks) {
			ours = t.blocks[theirs.Block].locators
		}
		at := site{part: inLocators, shard: t.shard, block: theirs.Block}
		switch {
		case !ours.sound():
			answer.Damaged |= 1 << i
			s.reportDamage(at)
			if check.Repair {
				t.setLocators(theirs.Block, newLocators(theirs.List))
				delete(s.reported, at)
			}
		case !bytes.Equal(ours.list, theirs.List):
			// The coordinator's own table of records has no checksum, so it is the
			// likelier to be wrong, and must not overwrite a sound list.
			answer.Disputed |= 1 << i
		}
	}
	s.reply(t, answer.Pack(), nil)
}

// LocatorLists returns the memory of the store's locators itself, so that a test can
// check it or damage it.
func (s *Store) LocatorLists(shard int) (lists []wire.BlockLocators) {
	if t := s.tracks[shard]; t != nil {
		for block, b := range t.blocks {
			if b.used {
				lists = append(lists, wire.BlockLocators{Block: block, List: b.list})
			}
		}
	}
	return lists
}

// refuse tells a coordinator to ask another holder. Before cluster version 2 the store
// can only stay silent, and the coordinator moves on when its request times out.
func (s *Store) refuse(t *track, why wire.Damaged) {
	if s.env.ClusterVersion >= cluster.Version2 {
		s.reply(t, why.Pack(), nil)
	}
}
