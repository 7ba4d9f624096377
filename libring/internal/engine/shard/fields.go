package shard

import (
	"github.com/ringkv/ring/libring/internal/engine/collection/hash"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// A hash's fields may have deadlines. As with a key, a field is gone only once its
// removal is in the log, so a successor with a slower clock cannot bring it back.
//
// No command ever sees a field that is due. When it reads such a hash:
//   - if all the fields are due, the transaction deletes the key, however large it is;
//   - if few are, the transaction removes them first;
//   - if many are, the command waits while upkeep removes them in steps.
//
// Upkeep also finds the hashes that nobody reads; see collectExpired.

// fieldsPerStep is how many fields a transaction removes from one hash.
func (s *Shard) fieldsPerStep() int { return s.pageSize() / 16 }

// fieldDeadline returns the soonest deadline of an item's fields, or zero.
func (item *Item) fieldDeadline() int64 {
	if item.Type != keytype.Hash {
		return 0
	}
	return btree.DueOf(item.Value)
}

func (s *Shard) hasDueFields(item *Item) bool {
	deadline := item.fieldDeadline()
	return deadline != 0 && deadline <= s.clock.Wall
}

// withHash opens a hash outside of any command's collections, since it may be called
// in the middle of one. If a page is not at hand, use is cut short as in Guard.
func (tx *Tx) withHash(item *Item, use func(*Collection, hash.Hash)) {
	if tx.retry || tx.lost || tx.full {
		return // an earlier command may have left the tree half changed
	}
	opened := tx.opened
	defer func() { tx.opened = opened }()
	defer tx.endCommand()
	c := tx.nextCollection(item.Key, item.Type)
	c.load(item)
	use(c, hash.In(&c.Tree))
}

// allFieldsDue reports whether an item is a hash that has no field left.
func (tx *Tx) allFieldsDue(item *Item) (all bool) {
	if tx.s.hasDueFields(item) {
		tx.withHash(item, func(_ *Collection, h hash.Hash) { all = h.CountDue(tx.s.clock.Wall) == h.Len() })
	}
	return all
}

// removeDueFields stages the removal of a stored hash's due fields, and returns how many
// were due. If they are more than a step, it does one step for upkeep and none for a client.
func (tx *Tx) removeDueFields(item *Item) (due int) {
	tx.withHash(item, func(c *Collection, h hash.Hash) {
		step := tx.s.fieldsPerStep()
		switch due = h.CountDue(tx.s.clock.Wall); {
		case due == h.Len():
			tx.Discard(c)
		case due > step && !tx.upkeep:
			tx.s.dueHashes.add(item.Key)
			tx.retry = true
			return
		default:
			h.RemoveDue(min(due, step))
			tx.Save(c)
			tx.AllowWhenFull()
		}
		tx.open(item.Key).expiry = true
	})
	return due
}

// readWithoutDueFields ends a client's read of a stored hash that has due fields.
func (tx *Tx) readWithoutDueFields(item Item, isLook bool) (_ Item, ok, staged bool) {
	// Whoever only asks about the key need not wait for fields to be removed.
	if isLook && !tx.allFieldsDue(&item) {
		return item, true, false
	}
	tx.removeDueFields(&item)
	if tx.retry || tx.lost || tx.full || tx.closing {
		return Item{}, false, false
	}
	rest, ok, staged := tx.read(item.Key, false)
	rest.Kept = item.Kept
	return rest, ok, staged
}

// nextExpiry returns when a hash or one of its fields next expires, or zero for never.
func (tx *Tx) nextExpiry(key []byte) int64 {
	item, _, _ := tx.read(key, false)
	if due := item.fieldDeadline(); due != 0 && (item.Deadline == 0 || due < item.Deadline) {
		return due
	}
	return item.Deadline
}

// keyQueue holds each key at most once, in the order of their coming.
type keyQueue struct {
	keys   []string
	queued map[string]bool
}

func (q *keyQueue) add(key []byte) {
	if q.queued[string(key)] {
		return
	}
	if q.queued == nil {
		q.queued = map[string]bool{}
	}
	kept := string(key)
	q.keys, q.queued[kept] = append(q.keys, kept), true
}

func (q *keyQueue) take() []byte {
	key := q.keys[0]
	q.keys = q.keys[1:]
	delete(q.queued, key)
	return []byte(key)
}

// expireFields does a step of the work on the hashes in dueHashes, which take turns.
// One that cannot be changed now leaves the queue. Its waiting client, or the next
// pass over its block, puts it back.
func (s *Shard) expireFields() {
	// A transaction costs about as much as removing this many fields.
	const fieldsPerTx = 2
	if !s.env.Pace() {
		return
	}
	step := s.fieldsPerStep()
	for work := 0; work < step && len(s.dueHashes.keys) > 0; work += fieldsPerTx {
		key, due := s.dueHashes.take(), 0
		if !s.mine(key) {
			continue
		}
		s.tx.upkeep = true
		if item, ok := s.tx.Peek(key); ok && s.hasDueFields(&item) {
			if s.byID[item.Memgest].Backlogged() {
				// The holders' acknowledgements bring the next turn.
				s.tx.Abort()
				s.dueHashes.add(key)
				return
			}
			due = s.tx.removeDueFields(&item)
		}
		if _, outcome := s.tx.Commit(); outcome == Done && due > 0 {
			s.env.Progress++
			if work += due; due > step {
				s.dueHashes.add(key)
			}
		}
	}
	if len(s.dueHashes.keys) > 0 {
		s.env.WakeAt(s.env.Now)
	}
}
