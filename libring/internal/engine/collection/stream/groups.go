package stream

import "iter"

// Unknown stands for a count of entries that cannot be worked out.
const Unknown = -1

// Group is a copy of a consumer group's row. SaveGroup stores a change to it.
type Group struct {
	Name          []byte
	LastDelivered ID
	// EntriesRead is how many of the entries ever added are at or below LastDelivered,
	// or Unknown.
	EntriesRead int64
	number      uint64
}

func groupOf(name, value []byte) Group {
	return Group{name, ID{word(value, 1), word(value, 2)}, int64(word(value, 3)), word(value, 0)}
}

// Group finds a group.
func (s *Stream) Group(name []byte) (Group, bool) {
	var key keyBuffer
	if value, ok := s.tree.Get(key.group(name)); ok {
		return groupOf(name, value), true
	}
	return Group{}, false
}

// CreateGroup adds a group, whose name must be new.
func (s *Stream) CreateGroup(name []byte, lastDelivered ID, entriesRead int64) {
	s.SaveGroup(Group{name, lastDelivered, entriesRead, s.newNumber()})
}

func (s *Stream) newNumber() uint64 {
	s.lastNumber++
	s.saveMeta()
	return s.lastNumber
}

// SaveGroup stores a group.
func (s *Stream) SaveGroup(g Group) {
	var key keyBuffer
	var value [4 * 8]byte
	s.put(key.group(g.Name), appendWords(value[:0], g.number, g.LastDelivered.Millis, g.LastDelivered.Seq, uint64(g.EntriesRead)))
}

// DestroyGroup removes a group with its consumers and pending entries.
func (s *Stream) DestroyGroup(g Group) {
	var key keyBuffer
	s.tree.Delete(key.group(g.Name))
	s.tree.DeleteRange(s.rank(key.table(g.number, 0)), s.rank(key.table(g.number, afterTable)))
}

// GroupCount returns the number of groups.
func (s *Stream) GroupCount() int { return s.rank([]byte{groupsTable + 1}) }

// Groups yields the groups in the order of their names. The loop must not change the stream.
func (s *Stream) Groups() iter.Seq[Group] {
	rows := s.tree.Ascend(0, s.GroupCount())
	return func(yield func(Group) bool) {
		rows(func(key, value []byte) bool { return yield(groupOf(key[1:], value)) })
	}
}

// Advance notes that a group has been given a span of entries, which follow its last
// delivered one.
func (s *Stream) Advance(g Group, span Span) {
	oldest := s.Oldest()
	for id := range s.Entries(span, false) {
		if g.EntriesRead != Unknown && !g.LastDelivered.Less(oldest) && !s.hasGapFrom(g.LastDelivered) {
			g.EntriesRead++
		} else {
			g.EntriesRead = s.addedThrough(id, oldest)
		}
		g.LastDelivered = id
	}
	s.SaveGroup(g)
}

// Lag returns how many entries a group has yet to be given, and whether that is known.
// The tree could always count them. But this follows Redis, where it comes from the
// counters, so that ENTRIESREAD means the same in both.
func (s *Stream) Lag(g Group) (lag int64, known bool) {
	oldest, read := s.Oldest(), g.EntriesRead
	switch {
	case s.length == 0:
		return 0, true
	case g.LastDelivered.Less(oldest) && s.counters.MaxDeleted.Less(oldest):
		return int64(s.length), true
	case read == Unknown || s.hasGapFrom(g.LastDelivered):
		read = s.addedThrough(g.LastDelivered, oldest)
	}
	return s.counters.Added - read, read != Unknown
}

// hasGapFrom reports whether an entry at or above id has been deleted.
func (s *Stream) hasGapFrom(id ID) bool {
	return s.counters.MaxDeleted != ID{} && !s.counters.MaxDeleted.Less(id)
}

// addedThrough returns how many of the entries ever added are at or below id, or
// Unknown. The counters tell that only at the two ends of a stream, which is not empty.
func (s *Stream) addedThrough(id, oldest ID) int64 {
	c := s.counters
	switch {
	case id != ID{} && id.Less(c.MaxDeleted):
		return Unknown
	case id == c.LastID:
		return c.Added
	case oldest.Less(id) || !c.MaxDeleted.Less(oldest):
		return Unknown
	case id == oldest:
		return c.Added - int64(s.length) + 1
	}
	return c.Added - int64(s.length)
}
