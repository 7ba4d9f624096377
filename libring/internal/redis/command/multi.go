package command

import (
	"fmt"
	"maps"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// maxWatched bounds a session's watched keys, each counted as its length
	// and watchOverhead.
	maxWatched    = 8 << 20
	watchOverhead = 128
)

// transaction is an open MULTI.
type transaction struct {
	// queue holds count commands, encoded as requests, which name keys
	// keys. A command with none counts as one.
	queue       []byte
	count, keys int
	slot        int
	crossSlot   bool
	// doomed: a command was refused, so EXEC will be.
	doomed bool
}

func (t *transaction) doom() { t.doomed, t.queue = true, nil }

// watches are the keys that a session watches, all in one slot.
type watches struct {
	byKey map[string]*shard.Watch
	slot  int
	bytes int
}

func (w *watches) touched() bool {
	for _, watch := range w.byKey {
		if watch.Touched() {
			return true
		}
	}
	return false
}

func (w *watches) release() {
	for _, watch := range w.byKey {
		watch.Release()
	}
	*w = watches{}
}

func (s *Session) endTransaction() {
	s.multi = nil
	s.watches.release()
}

func (s *Session) beginMulti([][]byte) {
	if s.multi != nil {
		s.fail("ERR MULTI calls can not be nested")
		return
	}
	s.multi = &transaction{slot: noSlot}
	if len(s.watches.byKey) > 0 {
		s.multi.slot = s.watches.slot
	}
	s.ok()
}

func (s *Session) discard([][]byte) {
	if s.multi == nil {
		s.fail("ERR DISCARD without MULTI")
		return
	}
	s.endTransaction()
	s.ok()
}

// movedAway reports whether another node is known to own slot.
func (sv *Server) movedAway(slot int) bool {
	if slot == noSlot {
		return false
	}
	tx, route := sv.node.Begin(uint16(slot))
	if route == node.Here {
		tx.Abort()
	}
	return route == node.Moved
}

func (s *Session) enqueue(cmd *command, args [][]byte, slot int) {
	t, size, keys := s.multi, 0, max(cmd.keys.count(len(args)), 1)
	for _, arg := range args {
		size += len(arg)
	}
	switch {
	case cmd.barredFromMulti():
		s.reject(cmd, "ERR Command not allowed inside a transaction")
		return
	case s.sv.movedAway(slot):
		s.reject(cmd, s.sv.moved(uint16(slot)))
		return
	case t.doomed:
	case t.keys+keys > maxKeys || len(t.queue)+size > s.sv.maxBatch:
		s.reject(cmd, fmt.Sprintf("ERR transaction is too large: the limits are %d commands or keys and %d bytes; split it", maxKeys, s.sv.maxBatch))
		return
	default:
		t.queue = resp.AppendCommand(t.queue, args...)
		t.count, t.keys = t.count+1, t.keys+keys
		if t.slot == noSlot {
			t.slot = slot
		}
		t.crossSlot = t.crossSlot || (slot != noSlot && slot != t.slot)
	}
	s.simple("QUEUED")
}

func (s *Session) exec([][]byte) delay {
	t, before, holding := s.multi, s.client, s.holding()
	switch {
	case t == nil:
		s.fail("ERR EXEC without MULTI")
		return notParked
	case t.doomed:
		s.fail("EXECABORT Transaction discarded because of previous errors.")
	case t.crossSlot:
		s.fail(errCrossSlot)
	case t.slot == noSlot:
		s.runQueue(nil)
	case len(s.watches.byKey) > 0 && s.sv.movedAway(t.slot):
		// After MOVED a client might resend the MULTI without its WATCH.
		s.out = s.proto.AppendNullArray(s.out)
	default:
		why := s.transact(uint16(t.slot), (*Session).runQueue, nil)
		if s.holding() == holding { // it did not commit
			s.client = before
			s.noteLogin()
		}
		if why != notParked {
			return why
		}
	}
	s.endTransaction()
	return notParked
}

func (s *Session) runQueue([][]byte) {
	if s.watches.touched() {
		s.out = s.proto.AppendNullArray(s.out)
		return
	}
	s.array(s.multi.count)
	work := s.work
	var parser resp.Parser
	var args [][]byte
	for queue := s.multi.queue; len(queue) > 0; {
		var n int
		var err error
		if args, n, err = parser.Parse(args, queue); len(args) == 0 {
			panic(fmt.Sprint("command: the queue of a MULTI does not parse: ", err))
		}
		queue = queue[n:]
		resolve(args).run(s, args)
		if len(s.out)-s.start > s.sv.maxBatch || s.work-work > s.sv.maxBatch {
			s.abort(fmt.Sprintf("EXECABORT Transaction discarded because it reads or writes more than %d bytes; split it", s.sv.maxBatch))
			return
		}
	}
}

func (s *Session) watch(args [][]byte) delay {
	w, size := &s.watches, 0
	for _, key := range args[1:] {
		if w.byKey[string(key)] == nil {
			size += len(key) + watchOverhead
		}
	}
	switch slot := keyslot.Of(args[1]); {
	case s.multi != nil:
		s.fail("ERR WATCH inside MULTI is not allowed")
	case len(w.byKey) > 0 && int(slot) != w.slot:
		s.fail(errCrossSlot)
	case w.bytes+size > maxWatched:
		s.fail(fmt.Sprintf("ERR too many watched keys: a connection may watch %d bytes, counting %d more for each key; use UNWATCH", maxWatched, watchOverhead))
	default:
		return s.addWatches(slot, args[1:])
	}
	return notParked
}

// addWatches keeps the watches only if their transaction commits: one that was
// made without seeing the key would not know when it expires.
func (s *Session) addWatches(slot uint16, keys [][]byte) delay {
	w, holding := &s.watches, s.holding()
	added := watches{byKey: make(map[string]*shard.Watch), slot: int(slot)}
	why := s.transact(slot, func(s *Session, keys [][]byte) {
		for _, key := range keys {
			if w.byKey[string(key)] == nil && added.byKey[string(key)] == nil {
				added.byKey[string(key)] = s.tx.Watch(key)
				added.bytes += len(key) + watchOverhead
			}
		}
		s.ok()
	}, keys)
	switch {
	case s.holding() == holding:
		added.release()
	case w.byKey == nil:
		*w = added
	default:
		maps.Copy(w.byKey, added.byKey)
		w.bytes += added.bytes
	}
	return why
}

func (s *Session) unwatch([][]byte) {
	// Inside an EXEC the watches must stay, in case it is run again.
	if s.multi == nil {
		s.watches.release()
	}
	s.ok()
}
