package stream

import "iter"

// Never is the active time of a consumer that has not been given an entry.
const Never = -1

// Consumer is a copy of a consumer's row. SaveConsumer stores a change to it.
type Consumer struct {
	Name []byte
	// Seen is when it last asked for entries, and Active when it last got one, in Unix
	// milliseconds.
	Seen, Active  int64
	group, number uint64
}

func consumerOf(g Group, name, value []byte) Consumer {
	return Consumer{name, int64(word(value, 1)), int64(word(value, 2)), g.number, word(value, 0)}
}

// Consumer finds one of a group's consumers.
func (s *Stream) Consumer(g Group, name []byte) (Consumer, bool) {
	var key keyBuffer
	if value, ok := s.tree.Get(key.consumer(g.number, name)); ok {
		return consumerOf(g, name, value), true
	}
	return Consumer{}, false
}

// EnsureConsumer returns a group's consumer, which it creates if there is none.
func (s *Stream) EnsureConsumer(g Group, name []byte, now int64) (c Consumer, created bool) {
	if c, ok := s.Consumer(g, name); ok {
		return c, false
	}
	var key keyBuffer
	c = Consumer{name, now, Never, g.number, s.newNumber()}
	s.tree.Put(key.name(c.group, c.number), name)
	s.SaveConsumer(c)
	return c, true
}

// SaveConsumer stores a consumer.
func (s *Stream) SaveConsumer(c Consumer) {
	var key keyBuffer
	var value [3 * 8]byte
	s.put(key.consumer(c.group, c.Name), appendWords(value[:0], c.number, uint64(c.Seen), uint64(c.Active)))
}

// DeleteConsumer removes a consumer and its pending entries, and returns how many
// of those it had.
func (s *Stream) DeleteConsumer(c Consumer) int {
	var key keyBuffer
	s.tree.Delete(key.consumer(c.group, c.Name))
	s.tree.Delete(key.name(c.group, c.number))
	// The pending table comes after the owned one, so removing from it moves no rank here.
	owned := s.OwnedBy(c, ID{}, MaxID)
	for i := range owned.Len() {
		s.tree.Delete(key.pending(c.group, owned.ID(i)))
	}
	s.tree.DeleteRange(owned.ranks.First, owned.ranks.End)
	return owned.Len()
}

func (s *Stream) consumerRanks(g Group) Span {
	var key keyBuffer
	return Span{s.rank(key.table(g.number, consumersTable)), s.rank(key.table(g.number, consumersTable+1))}
}

// ConsumerCount returns the number of a group's consumers.
func (s *Stream) ConsumerCount(g Group) int { return s.consumerRanks(g).Len() }

// Consumers yields a group's consumers in the order of their names. The loop must not
// change the stream.
func (s *Stream) Consumers(g Group) iter.Seq[Consumer] {
	var key keyBuffer
	ranks, prefix := s.consumerRanks(g), len(key.table(g.number, consumersTable))
	rows := s.tree.Ascend(ranks.First, ranks.End)
	return func(yield func(Consumer) bool) {
		rows(func(key, value []byte) bool { return yield(consumerOf(g, key[prefix:], value)) })
	}
}
