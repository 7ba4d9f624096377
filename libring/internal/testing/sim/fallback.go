package sim

import "slices"

// fallback is the reliable version that stands behind a key, if present.
type fallback struct {
	present  bool
	value    string
	memgest  memgestRef
	deadline int64
	seen     uint64
}

func (s state) keeping(kept fallback) state {
	s.kept = kept
	return s
}

// keeperCommand draws a command for the keys that ask for a fallback. They take
// no conditional writes, since a fallback's version is an old one.
func (w *world) keeperCommand() *operation {
	k, to := pick(w.rng, w.load.keepers...), w.someMemgest(1)
	switch w.rng.IntN(12) {
	case 0:
		return deleteOf(k)
	case 1:
		return w.putOf(k, noMemgest, pick(w.rng, 0, 0, w.someDeadline()))
	case 2:
		return w.putOf(k, to, 0)
	case 3, 4:
		return single(k, effect{verb: move, memgest: to, keep: true}, decodeVersion, "RING.MOVE", k.name, w.ledger.memgests[to].name, "KEEP")
	case 5, 6, 7:
		return w.write(k, effect{verb: put, value: w.someValue(), memgest: to, keep: true})
	}
	return getOf(k)
}

// fallbacks lists what may stand behind a key that e has taken from one state to
// another.
func (m model) fallbacks(was, is state, e *event) []fallback {
	strength := func(g memgestRef) int { return survives(m.w.ledger.memgests[g].scheme) }
	switch {
	case !was.present:
		return []fallback{{}}
	case was.memgest == is.memgest:
		return []fallback{was.kept}
	}
	var kept fallback
	switch {
	case !e.keep:
	case strength(was.memgest) > strength(is.memgest) && (!was.kept.present || strength(was.memgest) >= strength(was.kept.memgest)):
		kept = fallback{true, was.value, was.memgest, was.deadline, was.seen}
	case was.kept.present && strength(is.memgest) < strength(was.kept.memgest):
		kept = was.kept
	}
	// A crash may cut the steps short, and a closing memgest keeps nothing.
	if e.doubtful || m.draining(was.memgest, e) || m.draining(e.memgest, e) {
		return []fallback{kept, was.kept, {}}
	}
	return []fallback{kept}
}

func (m model) draining(g memgestRef, e *event) bool {
	return g != noMemgest && slices.ContainsFunc(m.w.raft.maps[:e.lastMap], m.w.closes(g))
}

// fallBack adds what s may have become through the loss of either of its halves.
func (m model) fallBack(list []state, s state, e *event) []state {
	if !s.kept.present {
		return list
	}
	add := func(s state) {
		if !slices.Contains(list, s) {
			list = append(list, s)
		}
	}
	k := s.kept
	behind := state{present: true, value: k.value, memgest: k.memgest, deadline: k.deadline, seen: k.seen, version: s.version, fell: true}
	// A key that is found is served whether or not the loss has been accepted.
	wiped := func(s state) bool {
		return slices.ContainsFunc(m.wipes, func(x wipe) bool { return x.memgest == s.memgest && s.seen < x.since && x.since <= e.lastMap })
	}
	expired := k.deadline != 0 && k.deadline <= e.latestWall
	if wiped(s) {
		if add(behind); expired || m.mayVanish(behind, e) {
			add(s.absent())
		}
	}
	if s.deadline != 0 && s.deadline < e.wall {
		return list
	}
	if expired || wiped(behind) || m.draining(s.memgest, e) {
		add(s.keeping(fallback{}))
	}
	for _, d := range m.w.ledger.drains {
		if d.from == k.memgest && d.since <= e.lastMap && m.draining(k.memgest, e) {
			moved := s.keeping(fallback{})
			moved.memgest, moved.exact = d.to, false
			add(moved)
		}
	}
	return list
}
