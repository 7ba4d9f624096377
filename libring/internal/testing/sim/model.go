package sim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/anishathalye/porcupine"
	"github.com/zeebo/xxh3"
)

// verb is what a command does to one key.
type verb string

const (
	read      verb = "read"
	put       verb = "put"
	putIf     verb = "put-if"
	remove    verb = "delete"
	removeIf  verb = "delete-if"
	move      verb = "move"
	expire    verb = "expire"
	increment verb = "increment"
	extend    verb = "append"
	// These are for collections. A transfer is a rename or a copy.
	grow        verb = "grow"
	shrink      verb = "shrink"
	transferOut verb = "transfer-out"
	transferIn  verb = "transfer-in"
)

// frees reports whether the verb must work when memory is full.
func (v verb) frees() bool { return v == read || v == remove || v == removeIf || v == shrink }

// effect is a verb and its arguments.
type effect struct {
	verb     verb
	value    string
	memgest  memgestRef
	deadline int64
	version  uint64
	keep     bool
	// step, if set, is what it does to a collection.
	step *step
}

// untold is the number in a reply that does not speak of one key alone.
const untold = -2

// outcome is what a reply said. A zero version or empty memgest was not told.
type outcome struct {
	// ok: the key was found, or the condition held.
	ok       bool
	value    string
	version  uint64
	memgest  string
	deadline int64
	number   int64
	// unmoved: the move that was to follow a step was refused.
	unmoved bool
}

// event is one entry in a key's history.
//
// One in doubt took effect within its span or never does. That is stricter
// than Ring promises, holds because a successor settles the log before it
// serves, and keeps the search small.
type event struct {
	effect
	span
	outcome  outcome
	doubtful bool
}

func (e *event) String() string {
	s := fmt.Sprintf("@%d-%d maps %d-%d %s", e.start, e.end, e.firstMap, e.lastMap, e.verb)
	if e.verb != read && e.verb != remove {
		s += fmt.Sprintf(" %s memgest %d deadline %d if %x", brief(e.value), e.memgest, e.deadline, e.version)
	}
	if e.step != nil {
		s += fmt.Sprint(" ", e.step.commands)
	}
	if e.keep {
		s += " keep"
	}
	if e.doubtful {
		return s + " -> in doubt"
	}
	o := e.outcome
	return s + fmt.Sprintf(" -> %v %s version %x %s deadline %d number %d", o.ok, brief(o.value), o.version, o.memgest, o.deadline, o.number)
}

// state is one thing that a key may be.
type state struct {
	present  bool
	value    string
	memgest  memgestRef
	deadline int64
	// The key's version is this if exact, and otherwise higher. The bound
	// outlives the key, since versions are never reused.
	version uint64
	exact   bool
	// seen is a map under which the key is known to have been present.
	seen uint64
	kept fallback
	// fell: the key is its fallback, whose version is an old one.
	fell bool
}

func (s state) absent() state { return state{version: s.version} }

// learn reports whether the key can have version v, and notes that it has.
func (s *state) learn(v uint64) bool {
	if v == 0 || s.fell {
		return true
	}
	ok := s.exact && v == s.version || !s.exact && v > s.version
	s.version, s.exact = v, true
	return ok
}

// model is the sequential specification of one key.
type model struct {
	w     *world
	name  string
	wipes []wipe
}

func (w *world) modelOf(k *key) model {
	m := model{w: w, name: k.name}
	for _, x := range w.ledger.wipes {
		if w.covers(x, k.slot) {
			m.wipes = append(m.wipes, x)
		}
	}
	return m
}

// step returns what the key may be after e, given that it was s.
func (m model) step(s state, e *event) (next []any) {
	if e.doubtful {
		next = append(next, s)
		if s.kept.present {
			next = append(next, s.keeping(fallback{}))
		}
	}
	var room [4]state
	for _, s := range m.meanwhile(room[:0], s, e) {
		before := s
		s, written, ok := m.apply(s, e)
		if !ok && !e.doubtful || !written && e.doubtful {
			continue
		}
		if !s.present {
			next = append(next, s)
			continue
		}
		s.seen = max(s.seen, e.firstMap)
		if !written {
			next = append(next, s)
			continue
		}
		for _, s.memgest = range m.homes(s.memgest, e) {
			for _, kept := range m.fallbacks(before, s, e) {
				next = append(next, s.keeping(kept))
			}
		}
	}
	return next
}

// meanwhile lists what s may have become, by no client's doing, when e ran.
func (m model) meanwhile(list []state, s state, e *event) []state {
	gone := false
	if !s.present || s.deadline != 0 && s.deadline < e.wall {
		// If it was lost before its expiry took effect, its fallback lives on, and may move.
		list = m.fallBack(append(list, s.absent()), s, e)
	} else {
		gone = s.deadline != 0 && s.deadline <= e.latestWall || s.value == unknownContents
		list = append(list, s)
	}
	for i := 0; i < len(list); i++ {
		s := list[i]
		if !s.present {
			continue
		}
		gone = gone || !s.kept.present && m.mayVanish(s, e)
		list = m.fallBack(list, s, e)
		for _, d := range m.w.ledger.drains {
			moved := s
			moved.memgest, moved.exact, moved.fell = d.to, false, false
			if d.from == s.memgest && d.since <= e.lastMap && !slices.Contains(list, moved) {
				list = append(list, moved)
			}
		}
	}
	if gone {
		list = append(list, s.absent())
	}
	return list
}

func (m model) mayVanish(s state, e *event) bool {
	if m.w.ledger.memgests[s.memgest].evictable && m.w.plan.maxMemory != 0 {
		return true
	}
	return slices.ContainsFunc(m.wipes, func(x wipe) bool {
		// Before a loss is accepted, only a blind write may pass over it.
		admitted := x.accepted != 0 && x.accepted <= e.lastMap || (e.verb == put || e.verb == transferIn) && x.since <= e.lastMap
		return x.memgest == s.memgest && s.seen < x.since && admitted
	})
}

// homes lists where a write may have put a key that was, or was sent to, in.
func (m model) homes(in memgestRef, e *event) (homes []memgestRef) {
	if e.verb == transferIn {
		return m.transferHomes(e)
	}
	if in != noMemgest {
		homes = append(homes, in)
	} else {
		for _, cm := range m.w.raft.maps[max(e.firstMap, 1)-1 : e.lastMap] {
			if g := cm.Memgest(homeOf(cm, m.name)); g != nil && !slices.Contains(homes, m.w.ledger.named(g.Name)) {
				homes = append(homes, m.w.ledger.named(g.Name))
			}
		}
	}
	return m.w.downstream(homes, e.lastMap)
}

// downstream adds the memgests into which these have begun to drain.
func (w *world) downstream(refs []memgestRef, version uint64) []memgestRef {
	for i := 0; i < len(refs); i++ {
		for _, d := range w.ledger.drains {
			if d.from == refs[i] && d.since <= version && !slices.Contains(refs, d.to) {
				refs = append(refs, d.to)
			}
		}
	}
	return refs
}

// apply runs e on s, and reports whether that changes the key and whether the
// reply agrees. A new key that names no memgest is left with noMemgest.
func (m model) apply(s state, e *event) (_ state, written, ok bool) {
	if e.step != nil || e.verb == transferIn {
		return m.applyToCollection(s, e)
	}
	o := &e.outcome
	write := func(value string, deadline int64) {
		if e.memgest != noMemgest || !s.present {
			s.memgest = e.memgest
		}
		s.present, s.value, s.deadline, s.exact, s.fell = true, value, deadline, false, false
	}
	// A client only ever names a version that it was told before it asked.
	matches := s.present && s.exact && s.version == e.version
	switch e.verb {
	case read:
		if s.value == unknownContents {
			s.value = o.value
		}
		ok = o.ok == s.present && o.value == s.value && s.learn(o.version)
		if ok && o.memgest != "" {
			ok = o.memgest == m.w.ledger.memgests[s.memgest].name && o.deadline == s.deadline
		}
		return s, false, ok
	case putIf:
		if !matches && (s.present || e.version != 0) {
			return s, false, !o.ok
		}
		fallthrough
	case put:
		write(e.value, e.deadline)
		ok = o.ok && s.learn(o.version)
	case removeIf:
		if s.present && !matches {
			return s, false, o.number == -1
		}
		fallthrough
	case remove:
		return s.absent(), s.present, o.number == untold || o.number == count(s.present)
	case move:
		if !s.present {
			return s, false, !o.ok
		}
		if s.fell && s.memgest == e.memgest {
			return s, false, o.ok
		}
		if s.memgest != e.memgest || !s.exact || o.version != s.version {
			write(s.value, s.deadline)
		}
		ok = o.ok && s.learn(o.version)
	case expire:
		if !s.present {
			return s, false, o.number == 0
		}
		s.deadline, s.exact, s.fell = e.deadline, false, false
		ok = o.number == 1
	case increment:
		n, _ := strconv.ParseInt(s.value, 10, 64)
		write(strconv.FormatInt(n+1, 10), s.deadline)
		ok = o.number == n+1
	case extend:
		write(s.value+e.value, s.deadline)
		ok = o.number == int64(len(s.value))
	}
	return s, true, ok
}

func count(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

func (m model) linearizable(history []*event) bool {
	ops := make([]porcupine.Operation, len(history))
	for i, e := range history {
		ops[i] = porcupine.Operation{Input: e, Call: e.start, Return: e.end}
	}
	spec := porcupine.NondeterministicModel{
		Init:  func() []any { return []any{state{}} },
		Step:  func(s, e, _ any) []any { return m.step(s.(state), e.(*event)) },
		Equal: func(a, b any) bool { return a.(state) == b.(state) },
		Hash:  func(s any) uint64 { return xxh3.HashStringSeed(s.(state).value, s.(state).version) },
	}
	return porcupine.CheckOperations(spec.ToModel(), ops)
}

// checkHistory fails the run unless some order explains all that was seen of k.
func (w *world) checkHistory(k *key) {
	m := w.modelOf(k)
	if m.linearizable(k.history) {
		return
	}
	var b strings.Builder
	for i, e := range k.history {
		fmt.Fprintf(&b, "\n\t%v", e)
		// Stop at the first prefix that is wrong whatever overlaps it.
		overlaps := slices.ContainsFunc(k.history[i+1:], func(later *event) bool { return later.start < e.end })
		if !overlaps && !m.linearizable(k.history[:i+1]) {
			break
		}
	}
	w.failf("the history of %s (slot %d) is not linearizable; memgests %v, wipes %+v:%s", k.name, k.slot, w.ledger.memgests, m.wipes, &b)
}
