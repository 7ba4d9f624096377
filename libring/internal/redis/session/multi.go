package session

import (
	"fmt"
	"maps"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/redis/command"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// maxWatched bounds a session's watched keys, each counted as its length
	// and watchOverhead.
	maxWatched    = 8 << 20
	watchOverhead = 128
	// maxQueuedArgs bounds the arguments in a MULTI, since each takes work however
	// short it is.
	maxQueuedArgs = 1 << 20
)

// transaction is an open MULTI.
type transaction struct {
	// queue holds the commands, encoded as requests.
	queue []byte
	// count is the number of commands, and keys that of the keys which they name.
	// A command that names none counts as one key.
	count, keys int
	// args is the number of arguments of all the commands.
	args      int
	slot      int
	crossSlot bool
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

// transactions implements command.Transactions.
type transactions struct{ s *Session }

func (t transactions) InMulti() bool       { return t.s.multi != nil }
func (t transactions) End()                { t.s.endTransaction() }
func (t transactions) Exec()               { t.s.exec() }
func (t transactions) Watch(keys [][]byte) { t.s.watch(keys) }
func (t transactions) Unwatch()            { t.s.watches.release() }

func (t transactions) Begin() {
	s := t.s
	s.multi = &transaction{slot: noSlot}
	if len(s.watches.byKey) > 0 {
		s.multi.slot = s.watches.slot
	}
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

func (s *Session) enqueue(cmd *command.Command, args [][]byte, slot int) {
	t, size, keys := s.multi, 0, max(cmd.Keys.Count(args), 1)
	for _, arg := range args {
		size += len(arg)
	}
	switch {
	case cmd.Flags&command.NoMulti != 0:
		s.reject(cmd, "ERR Command not allowed inside a transaction")
		return
	case s.sv.movedAway(slot):
		s.reject(cmd, s.call.Moved(uint16(slot)))
		return
	case t.doomed:
	case t.keys+keys > maxKeys || t.args+len(args) > maxQueuedArgs || len(t.queue)+size > s.call.MaxBatch:
		s.reject(cmd, fmt.Sprintf("ERR transaction is too large: the limits are %d commands or keys, %d arguments and %d bytes; split it", maxKeys, maxQueuedArgs, s.call.MaxBatch))
		return
	default:
		t.queue = resp.AppendCommand(t.queue, args...)
		t.count, t.keys, t.args = t.count+1, t.keys+keys, t.args+len(args)
		if t.slot == noSlot {
			t.slot = slot
		}
		t.crossSlot = t.crossSlot || (slot != noSlot && slot != t.slot)
	}
	s.call.Simple("QUEUED")
}

func (s *Session) exec() {
	t, c := s.multi, &s.call
	switch {
	case t.doomed:
		c.Fail("EXECABORT Transaction discarded because of previous errors.")
	case t.crossSlot:
		c.Fail(errCrossSlot)
	case len(s.watches.byKey) > 0 && s.sv.movedAway(t.slot):
		// After MOVED a client might resend the MULTI without its WATCH.
		c.NullArray()
	default:
		s.tryQueue()
	}
	if s.parked == notParked {
		s.endTransaction()
	}
}

// tryQueue runs the queued commands. If that comes to nothing, it also undoes
// what AUTH, HELLO and CLIENT among them did to the connection.
func (s *Session) tryQueue() {
	c := &s.call
	client, proto, wrongPasswords := c.Client, c.Proto, s.wrongPasswords
	finished := false
	run := func(*command.Call, [][]byte) { finished = s.runQueue() }
	if slot := s.multi.slot; slot == noSlot {
		finished = s.runLocal(run, nil) && finished
	} else {
		finished = s.transact(uint16(slot), run, nil)
	}
	if !finished {
		c.Client, c.Proto = client, proto
		s.userChanged()
	}
	if s.parked != notParked {
		// The client has learned nothing, and the same guesses will count next time.
		s.wrongPasswords = wrongPasswords
	}
}

// runQueue reports false if it had to abort.
func (s *Session) runQueue() bool {
	c := &s.call
	if s.watches.touched() {
		c.NullArray()
		return true
	}
	c.Array(s.multi.count)
	c.Work += s.multi.args*argWork + len(s.multi.queue)
	limit := c.Spent + c.MaxBatch
	var parser resp.Parser
	var args [][]byte
	for queue := s.multi.queue; len(queue) > 0; {
		var n int
		var err error
		if args, n, err = parser.Parse(args, queue); len(args) == 0 {
			panic(fmt.Sprint("session: the queue of a MULTI does not parse: ", err))
		}
		queue = queue[n:]
		command.Resolve(args).Run(c, args)
		switch {
		case s.wrongPasswords >= maxWrongPasswords:
			// The connection closes after this reply. Going on would give it a guess
			// for each command in the queue.
			s.abort(command.ErrWrongPassword)
			return false
		case c.SizeSince(s.start) > c.MaxBatch || c.Spent > limit:
			s.abort(fmt.Sprintf("EXECABORT Transaction discarded because it reads or writes more than %d bytes, or does as much work; split it", c.MaxBatch))
			return false
		}
	}
	return true
}

func (s *Session) watch(keys [][]byte) {
	w, size := &s.watches, 0
	for _, key := range keys {
		if w.byKey[string(key)] == nil {
			size += len(key) + watchOverhead
		}
	}
	switch slot := keyslot.Of(keys[0]); {
	case len(w.byKey) > 0 && int(slot) != w.slot:
		s.call.Fail(errCrossSlot)
	case w.bytes+size > maxWatched:
		s.call.Fail(fmt.Sprintf("ERR too many watched keys: a connection may watch %d bytes, counting %d more for each key; use UNWATCH", maxWatched, watchOverhead))
	default:
		s.addWatches(slot, keys)
	}
}

// addWatches keeps the watches only if their transaction commits: one that was
// made without seeing the key would not know when it expires.
func (s *Session) addWatches(slot uint16, keys [][]byte) {
	w := &s.watches
	added := watches{byKey: make(map[string]*shard.Watch), slot: int(slot)}
	committed := s.transact(slot, func(c *command.Call, keys [][]byte) {
		for _, key := range keys {
			if w.byKey[string(key)] == nil && added.byKey[string(key)] == nil {
				added.byKey[string(key)] = c.Tx.Watch(key)
				added.bytes += len(key) + watchOverhead
				c.Spend(4 * command.ItemWork)
			}
		}
		c.OK()
	}, keys)
	switch {
	case !committed:
		added.release()
	case w.byKey == nil:
		*w = added
	default:
		maps.Copy(w.byKey, added.byKey)
		w.bytes += added.bytes
	}
}
