package shard

import "github.com/ringkv/ring/libring/internal/model/invariant"

// Outcome is how a commit ended. All but Done leave no effect.
type Outcome uint8

// The outcomes.
const (
	Done Outcome = iota
	// Retry: run the transaction again once the node has made progress.
	Retry
	// OOM: the coordinator or a holder has no room.
	OOM
	// Lost: a key that was read may have been lost.
	Lost
	// Closing: a memgest that was named is being deleted.
	Closing
)

const (
	// opOverhead is at least what the log adds to a record.
	opOverhead = 32
	// A transaction passes through the Go heap about logCopies times, in the log and in
	// the queues for its holders. From largeTx on, the system is asked if it has that much.
	logCopies = 3
	largeTx   = 1 << 20
)

// Commit applies the staged writes, and ends the transaction.
func (tx *Tx) Commit() (Ticket, Outcome) {
	outcome := tx.admit()
	var t Ticket
	if outcome == Done {
		t = tx.apply()
	} else if outcome == Retry && !tx.upkeep {
		tx.s.clock.Parked = true
	}
	tx.Abort()
	return t, outcome
}

// admit decides whether the transaction can go ahead.
func (tx *Tx) admit() Outcome {
	if tx.pages.paged && !tx.retry && !tx.lost && !tx.closing && !tx.full {
		tx.Guard(tx.placeTrees)
	}
	switch {
	case tx.retry:
		return Retry
	case tx.lost:
		return Lost
	case tx.closing:
		return Closing
	case tx.full:
		return OOM
	case len(tx.writes)+len(tx.pages.kept.keys) == 0:
		return Done
	}
	s := tx.s
	s.clearDemands()
	total := 0
	for i := range tx.writes {
		w := &tx.writes[i]
		pr := w.primary()
		if pr == nil {
			continue
		}
		if pr.Congested() || w.to != nil && tx.mustAwait(pr) {
			return Retry
		}
		if s.export != nil && s.export.holdsBack(w, s.env.Env) {
			return Retry
		}
		total += opOverhead
		if w.to == nil {
			continue
		}
		if len(w.Key) > MaxKey || len(w.Value) > MaxValue {
			return OOM
		}
		if w.patched() {
			total += tx.loggedSize(w)
			continue
		}
		total += w.Size()
		if !w.fits() {
			pr.demand.bytes += w.Size()
			pr.demand.newKeys = pr.demand.newKeys || w.old.pr != pr
		}
	}
	if len(tx.pages.staged.keys) > 0 {
		if tx.holdsBackPages() {
			return Retry
		}
		total += tx.admitPages()
	}
	if total > MaxTx || total > largeTx && !s.env.Memory.CanMap(logCopies*total) {
		return OOM
	}
	return s.findRoom(tx.limited == 0)
}

// primary returns the primary that the write changes first, if any.
func (w *write) primary() *primary {
	if w.to != nil {
		return w.to
	}
	return w.old.pr
}

// fits reports whether the new record can overwrite the old.
func (w *write) fits() bool { return w.to == w.old.pr && w.Size() <= w.to.Arena.Size(w.old.addr) }

// mustAwait reports whether a new record in pr would rest on an uncommitted change
// in another primary. Primaries commit independently, so a crash could then keep
// the effect and lose its cause. Replacing one key's own uncommitted record is
// safe, unless that record came with others; and it must not wait, or a key that
// is written all the time could never move.
func (tx *Tx) mustAwait(pr *primary) bool {
	for _, w := range tx.saw {
		if w.pr == pr {
			continue
		}
		if !tx.onlyReplaces(w.pr) {
			return true
		}
	}
	return false
}

// onlyReplaces reports whether all that the transaction saw uncommitted in a primary is
// the record that its one write replaces, and that record was written alone.
func (tx *Tx) onlyReplaces(pr *primary) bool {
	if len(tx.writes) != 1 || tx.sawMore || pr.lastMultiKey > pr.Committed() {
		return false
	}
	return tx.writes[0].old.pr == pr && tx.writes[0].hash == tx.sawHash
}

func (tx *Tx) apply() Ticket {
	s := tx.s
	s.lease.usedTurn = s.clock.Turn
	t := Ticket{s: s, turn: s.clock.Turn}
	if len(tx.lists) > 0 {
		tx.patchStrings()
	}
	paged := len(tx.pages.kept.keys) > 0
	if paged {
		tx.patchPages()
		tx.insertPages()
	}
	for i := range tx.writes {
		if w := &tx.writes[i]; w.to != nil {
			s.put(w, &t)
		}
	}
	for i := range tx.writes {
		w := &tx.writes[i]
		if w.to == nil && w.old.pr != nil {
			s.delete(w, &t)
		}
	}
	if paged {
		tx.finishPages()
	}
	for i := range tx.writes {
		w := &tx.writes[i]
		if pr := w.primary(); pr != nil {
			t.wrote = t.wrote || !w.expiry
			tx.depend(pr, pr.Head())
			if len(tx.writes) > 1 {
				pr.lastMultiKey = pr.Head()
			}
		}
	}
	if tx.sawAll {
		for _, pr := range s.primaries {
			tx.depend(pr, pr.Head())
		}
	}
	for _, w := range tx.saw {
		w.pr.Boundary()
		t.add(w)
	}
	return t
}

func (s *Shard) put(w *write, t *Ticket) {
	s.changed(w.Key, w.hash, !w.expiry)
	s.earnCompaction(w)
	if w.to.Evictable && !w.to.agesByTime() {
		s.cache.toAge += agedPerWrite
	}
	old, stays := w.old, w.retainsOld()
	dropsFallback := w.dropsFallback()
	fits, addr := w.fits(), old.addr
	switch {
	case w.patched(): // patchStrings has written it
	case fits:
		s.releaseTree(old.place)
		w.to.Arena.Overwrite(addr, &w.Record)
	default:
		addr = w.to.Arena.Insert(&w.Record, w.hash)
		w.to.keys++
	}
	// The fallback goes before the record that hides it, or a crash could leave
	// only the fallback.
	var first *move
	if dropsFallback {
		s.index.Remove(w.hash, old.kept.pr.at(old.kept.addr))
		s.fallbacks.add(w.hash, -1)
		first = s.retire(old.kept, w, t, nil)
	}
	switch {
	case fits:
	case old.pr == nil:
		s.index.Insert(w.hash, w.to.at(addr))
	case stays:
		s.index.Insert(w.hash, w.to.at(addr))
		old.pr.Arena.Keep(old.addr)
		s.fallbacks.add(w.hash, 1)
		t.addMove(s.hold(w.hash, old.pr))
	default:
		s.index.Entry(w.hash, old.pr.at(old.addr)).MoveTo(w.to.at(addr))
		s.retire(old.place, w, t, first)
	}
}

// retainsOld reports whether the key's present record is to become its fallback.
func (w *write) retainsOld() bool {
	old := w.old
	if !w.keep || w.revives || old.pr == nil || old.pr.Closing {
		return false
	}
	weakens := w.to.survives() < old.pr.survives()
	hasBetterFallback := old.kept.pr != nil && old.kept.pr.survives() > old.pr.survives()
	return weakens && !hasBetterFallback
}

// dropsFallback reports whether the write ends the fallback that the key has.
func (w *write) dropsFallback() bool {
	old := w.old
	switch {
	case old.kept.pr == nil:
		return false
	case w.retainsOld():
		return true // the present record takes its place
	case w.revives:
		return true // it is a version of a key that has since been deleted
	case old.pr == w.to:
		return false
	}
	// The key changes memgest. A fallback stays only on request, and while it is safer.
	return !w.keep || w.to.survives() >= old.kept.pr.survives()
}

func (pr *primary) survives() int { return pr.Layout.Survives() }

// retire ends a record that is out of the index, together with the write that
// replaces it or, in another primary, after it.
func (s *Shard) retire(at place, w *write, t *Ticket, after *move) *move {
	at.pr.keys--
	if at.pr == w.to {
		s.kill(at)
		return nil
	}
	m := s.startMove(w.hash, at, wait{w.to, w.to.Head()})
	m.after = after
	t.addMove(m)
	return m
}

// delete removes a key. A fallback must go first, or a crash could bring it back.
func (s *Shard) delete(w *write, t *Ticket) {
	s.changed(w.Key, w.hash, !w.expiry)
	if w.expiry {
		s.clock.Expired++
	}
	kept := w.old.kept
	if kept.pr == nil {
		s.remove(w.old.place, w.hash)
		return
	}
	s.remove(kept, w.hash)
	s.fallbacks.add(w.hash, -1)
	s.index.Remove(w.hash, w.old.pr.at(w.old.addr))
	w.old.pr.keys--
	t.addMove(s.startMove(w.hash, w.old.place, wait{kept.pr, kept.pr.Head()}))
}

// kill ends a key's record that is out of the index.
func (s *Shard) kill(at place) {
	s.releaseTree(at)
	at.pr.Arena.Kill(at.addr)
}

// remove deletes one record.
func (s *Shard) remove(at place, hash uint32) {
	s.index.Remove(hash, at.pr.at(at.addr))
	s.kill(at)
	at.pr.keys--
	invariant.Assert(at.pr.keys >= 0, "a memgest has no fewer than zero keys")
	if !at.pr.Idle() {
		at.pr.pendingDeletes.add(hash, at.pr.Head())
	}
}

// changed tells the handoff and blocked clients of a change to a key, and watchers if they care.
func (s *Shard) changed(key []byte, hash uint32, watchers bool) {
	if s.export != nil {
		s.export.changed(key, hash)
	}
	if s.clock.KeyChanged != nil {
		s.clock.KeyChanged(key)
	}
	if watchers {
		s.touch(hash)
	}
}
