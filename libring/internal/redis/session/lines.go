package session

import (
	"cmp"
	"container/heap"
	"container/list"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

// Blocked clients stand in a line for each of their keys. A write to a key makes its
// lines ready, and those are served from the front before any other command runs. So
// a client that waits costs nothing until one of its own keys changes, its deadline
// comes, or the node's slots change.

const (
	// turnLength is how long a line waits for the RING.TRY of a client that was told READY.
	turnLength = 200 * time.Millisecond
	// retryGap, for each delayed line, is the least time between two tries of them
	// all. A handoff can delay thousands.
	retryGap = 10 * time.Microsecond

	never = time.Duration(math.MaxInt64)
)

// line is the waiters that want the same of one key, in the order in which they came.
type line struct {
	key    []byte
	wants  wants
	places list.List
	state  lineState
	// round counts the changes of the key. A waiter is tried once in each.
	round uint64
	// delayedSince is when the first waiter was first unable to run, or zero.
	delayedSince time.Duration
	// impatient is set once a client has let its turn pass. Its neighbours may have come
	// through the same stopped proxy, so the line does not wait for each of them too.
	impatient bool
}

type lineState uint8

const (
	lineIdle    lineState = iota
	lineReady             // it is in blockedClients.ready
	lineDelayed           // it is in blockedClients.delayed
	lineInTurn            // it is in blockedClients.turns
)

// turn is the time that a line leaves to a client that it has told READY.
type turn struct {
	line    *line
	session *Session
	ends    time.Duration
}

// blockedClients are all the waiters of a node.
type blockedClients struct {
	sv    *Server
	count int
	// lines has more than one line for a key only if its waiters want different types.
	lines     map[string][]*line
	deadlines deadlineHeap

	ready []*line
	// serving is the line whose waiter is running.
	serving *line
	// delayed lines are tried again when the node's Progress is no longer delayedAt,
	// but not before nextRetry.
	delayed   []*line
	delayedAt uint64
	nextRetry time.Duration
	// turns are in the order of their ends. The session of each has it as its turn
	// until it is over.
	turns      []*turn
	turnByLine map[*line]*turn

	// The node's map and serving shards when the waiters' slots were last checked.
	checkedMap    *cluster.Map
	checkedShards uint64
}

func (b *blockedClients) add(w *waiter, keys [][]byte, first bool) {
	if b.count++; b.count == 1 {
		b.sv.node.OnKeyChange(b.keyChanged)
		b.checkedMap, b.checkedShards = b.sv.node.Map(), b.sv.node.ServingShards()
	}
	for _, key := range keys {
		l := b.lineFor(key, w.wants)
		end, insert := l.places.Back(), l.places.PushBack
		if first {
			end, insert = l.places.Front(), l.places.PushFront
		}
		if end != nil && end.Value.(*place).waiter == w {
			continue // The command names the key twice.
		}
		p := &place{waiter: w, line: l, triedIn: l.round}
		p.element, w.places = insert(p), append(w.places, p)
	}
	if w.deadline != 0 {
		heap.Push(&b.deadlines, w)
	}
}

func (b *blockedClients) lineFor(key []byte, wanted wants) *line {
	for _, l := range b.lines[string(key)] {
		if l.wants == wanted {
			return l
		}
	}
	l := &line{key: slices.Clone(key), wants: wanted}
	b.lines[string(key)] = append(b.lines[string(key)], l)
	return l
}

func (b *blockedClients) remove(w *waiter) {
	for _, p := range w.places {
		l := p.line
		if l.places.Remove(p.element); l.places.Len() > 0 {
			continue
		}
		if others := slices.DeleteFunc(b.lines[string(l.key)], func(o *line) bool { return o == l }); len(others) > 0 {
			b.lines[string(l.key)] = others
		} else {
			delete(b.lines, string(l.key))
		}
	}
	if w.deadline != 0 {
		heap.Remove(&b.deadlines, w.heapIndex)
	}
	if b.count--; b.count == 0 {
		b.sv.node.OnKeyChange(nil)
	}
}

// keyChanged is called in the middle of a commit, so it only takes note.
func (b *blockedClients) keyChanged(key []byte) {
	lines := b.lines[string(key)]
	if s := b.sv.running; len(lines) == 0 || s != nil && s.last.Flags&command.WakesNobody != 0 {
		return
	}
	for _, l := range lines {
		if l != b.serving {
			b.wake(l)
		}
	}
}

// wake has all the waiters of a line tried again.
func (b *blockedClients) wake(l *line) {
	if l.round++; l.state == lineIdle {
		b.makeReady(l)
	}
}

func (b *blockedClients) makeReady(l *line) { l.state, b.ready = lineReady, append(b.ready, l) }

// serve serves the ready lines, until there are none or the server's Work passes limit.
func (b *blockedClients) serve(limit int) {
	running := b.sv.running
	for len(b.ready) > 0 && b.sv.host.Work <= limit {
		l := b.ready[0]
		b.serving = l
		if l.state = b.serveLine(l, limit); l.state != lineReady {
			b.ready[0], b.ready = nil, b.ready[1:]
		}
	}
	b.serving, b.sv.running = nil, running
}

// serveLine runs a line's waiters from the front, and returns its next state.
func (b *blockedClients) serveLine(l *line, limit int) lineState {
	now := b.sv.node.Now().Mono
	for e := l.places.Front(); e != nil; {
		p := e.Value.(*place)
		if e = e.Next(); p.triedIn == l.round {
			continue
		}
		if b.sv.host.Work > limit {
			return lineReady
		}
		w := p.waiter
		outcome := w.session.rerun(l.key, l.delayedSince)
		if outcome == delayed {
			// Those behind it wait too, or they would overtake it.
			l.delayedSince = cmp.Or(l.delayedSince, now)
			b.delayed, b.delayedAt = append(b.delayed, l), b.sv.node.Progress()
			return lineDelayed
		}
		// A line that has run out of patience is refused as a whole.
		if now-l.delayedSince < patience {
			l.delayedSince = 0
		}
		switch {
		case outcome == wrongType:
			e = nil
		case outcome == foundNothing:
			p.triedIn = l.round
		case w.toldReady && w.cmd.Flags&command.Write != 0 && e != nil && !l.impatient:
			t := &turn{l, w.session, now + turnLength}
			w.session.turn, b.turnByLine[l], b.turns = t, t, append(b.turns, t)
			return lineInTurn
		}
	}
	l.delayedSince, l.impatient = 0, false
	return lineIdle
}

// endTurnOf lets a line go on, if it is waiting for this session.
func (b *blockedClients) endTurnOf(s *Session) {
	if t := s.turn; t != nil {
		s.turn = nil
		delete(b.turnByLine, t.line)
		b.makeReady(t.line)
	}
}

// endTurnsOn lets the lines for a request's keys go on. A client may send its RING.TRY
// on another connection than its RING.AWAIT, so any such request counts.
func (b *blockedClients) endTurnsOn(keys command.KeyRange, args [][]byte) {
	if len(b.turnByLine) == 0 {
		return
	}
	for _, key := range keys.Append(nil, args) {
		for _, l := range b.lines[string(key)] {
			if t := b.turnByLine[l]; t != nil {
				b.endTurnOf(t.session)
			}
		}
	}
}

// TendBlocked does what blocked clients need apart from the commands of others: it
// answers those whose time is up, and redirects those whose slots have left. The
// driver calls it in every turn before the node's Flush, and has a turn by BlockedWake.
func (sv *Server) TendBlocked() {
	b := &sv.blocked
	if b.count == 0 && len(b.ready)+len(b.delayed)+len(b.turns) == 0 {
		return
	}
	now, limit := sv.node.Now().Mono, sv.host.Work+feedWork
	if b.slotsMayHaveChanged() {
		b.checkedMap, b.checkedShards = sv.node.Map(), sv.node.ServingShards()
		for _, key := range slices.Sorted(maps.Keys(b.lines)) {
			for _, l := range b.lines[key] {
				b.wake(l)
			}
		}
	}
	if len(b.delayed) > 0 && sv.node.Progress() != b.delayedAt && now >= b.nextRetry {
		for _, l := range b.delayed {
			b.makeReady(l)
		}
		b.delayed, b.nextRetry = nil, now+retryGap*time.Duration(len(b.delayed)-1)
	}
	for len(b.turns) > 0 && (b.turns[0].session.turn != b.turns[0] || now >= b.turns[0].ends) {
		if t := b.turns[0]; t.session.turn == t {
			t.line.impatient = true
			b.endTurnOf(t.session)
		}
		b.turns[0], b.turns = nil, b.turns[1:]
	}
	b.serve(limit)
	for len(b.deadlines) > 0 && b.deadlines[0].deadline <= now && sv.host.Work <= limit {
		b.deadlines[0].session.timeOut()
	}
}

func (b *blockedClients) slotsMayHaveChanged() bool {
	return b.count > 0 && (b.sv.node.Map() != b.checkedMap || b.sv.node.ServingShards() != b.checkedShards)
}

// BlockedWake returns when TendBlocked next has work, on the node's clock.
func (sv *Server) BlockedWake() time.Duration {
	b, wake := &sv.blocked, never
	if len(b.ready) > 0 || b.slotsMayHaveChanged() {
		return sv.node.Now().Mono
	}
	if len(b.delayed) > 0 && sv.node.Progress() != b.delayedAt {
		wake = max(b.nextRetry, sv.node.Now().Mono)
	}
	if len(b.turns) > 0 {
		wake = min(wake, b.turns[0].ends)
	}
	if len(b.deadlines) > 0 {
		wake = min(wake, b.deadlines[0].deadline)
	}
	return wake
}

// deadlineHeap is a heap.Interface of the waiters that have a deadline.
type deadlineHeap []*waiter

func (h deadlineHeap) Len() int           { return len(h) }
func (h deadlineHeap) Less(i, j int) bool { return h[i].deadline < h[j].deadline }

func (h deadlineHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapIndex, h[j].heapIndex = i, j
}

func (h *deadlineHeap) Push(x any) {
	w := x.(*waiter)
	w.heapIndex, *h = len(*h), append(*h, w)
}

func (h *deadlineHeap) Pop() any {
	last := len(*h) - 1
	w := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return w
}
