package command

import (
	"fmt"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// noSlot stands for the slot of a command that has no keys.
const noSlot = -1

// dispatch checks one request and runs it, queues it or refuses it.
func (s *Session) dispatch(args [][]byte) delay {
	cmd := resolve(args)
	if cmd == nil {
		s.unknown(args)
		return notParked
	}
	s.last, s.start = cmd, len(s.out)
	if !cmd.accepts(len(args)) {
		s.reject(cmd, errArity(cmd.name))
		return notParked
	}
	if s.sv.users != nil && !s.permit(cmd, args) {
		return notParked
	}
	slot, problem := s.slotOf(cmd, args)
	switch {
	case problem != "":
		s.reject(cmd, problem)
	case s.multi != nil && cmd.flags&unqueued == 0:
		s.enqueue(cmd, args, slot)
	case cmd.steps != nil:
		return cmd.steps(s, args)
	case slot == noSlot:
		cmd.run(s, args)
	default:
		return s.transact(uint16(slot), cmd.run, args)
	}
	return notParked
}

// slotOf returns the one slot of a command's keys, or an error.
func (s *Session) slotOf(cmd *command, args [][]byte) (slot int, problem string) {
	slot = noSlot
	if cmd.keys.first == 0 {
		return slot, ""
	}
	if len(args) > maxKeys && cmd.keys.count(len(args)) > maxKeys {
		return slot, fmt.Sprintf("ERR too many keys: a command may have %d; split it", maxKeys)
	}
	for i, last := cmd.keys.first, cmd.keys.lastOf(len(args)); i <= last; i += cmd.keys.step {
		if len(args[i]) > s.sv.cfg.MaxKey {
			return slot, fmt.Sprintf("ERR key is too large: it has %d bytes and the limit is %d; use a shorter one, such as its hash", len(args[i]), s.sv.cfg.MaxKey)
		}
		of := int(keyslot.Of(args[i]))
		if slot != noSlot && of != slot {
			return slot, errCrossSlot
		}
		slot = of
	}
	return slot, ""
}

// transact runs a handler as one transaction on the shard that owns slot.
func (s *Session) transact(slot uint16, run handler, args [][]byte) delay {
	tx, route := s.sv.node.Begin(slot)
	switch route {
	case node.Moved:
		s.fail(s.sv.moved(slot))
		return notParked
	case node.Hold:
		return s.park(forOwner)
	}
	counts, written := s.sv.lookups, s.written
	s.tx, s.sv.scratch = tx, s.sv.scratch[:0]
	run(s, args)
	if s.tx == nil { // aborted
		s.sv.lookups.writes = counts.writes
		return notParked
	}
	s.tx = nil
	ticket, outcome := tx.Commit()
	if outcome == shard.Done {
		s.hold(ticket, false)
		return notParked
	}
	s.sv.lookups, s.written = counts, written
	s.retract()
	if outcome == shard.Retry {
		return s.park(forData)
	}
	s.fail(refusal(outcome))
	return notParked
}

// abort ends the running command, or the whole EXEC, with no effect.
func (s *Session) abort(problem string) {
	if s.tx != nil {
		s.tx.Abort()
		s.tx = nil
	}
	s.retract()
	s.fail(problem)
}

// refusal is the error for an outcome other than Done and Retry.
func refusal(outcome shard.Outcome) string {
	switch outcome {
	case shard.OOM:
		return errOOM
	case shard.Lost:
		return errLost
	default:
		return errClosing
	}
}

// park delays the running command, or refuses it once patience has run out.
func (s *Session) park(why delay) delay {
	if !s.outOfPatience(why) {
		return why
	}
	s.fail(why.refusal())
	return notParked
}

func (s *Session) outOfPatience(why delay) bool {
	now := s.sv.node.Now().Mono
	if s.parkedSince == 0 {
		s.parkedSince = now
	}
	if now-s.parkedSince >= patience {
		s.gaveUp, s.gaveUpOn = now, why
	}
	// The commands pipelined behind a refused one have waited as long as it has.
	return why == s.gaveUpOn && now-s.gaveUp < time.Second
}

func (why delay) refusal() string {
	if why == forOwner {
		return errDown
	}
	return errBusy
}

// reject refuses a request before it runs, which dooms an open MULTI. The
// command is nil if it is not known.
func (s *Session) reject(cmd *command, problem string) {
	if cmd != nil && cmd.name == "exec" {
		s.endTransaction()
		problem = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(problem, "ERR ")
	} else if s.multi != nil {
		s.multi.doom()
	}
	s.fail(problem)
}

// build returns n bytes for a new value, which last until the commit.
func (s *Session) build(n int) []byte {
	used := len(s.sv.scratch)
	if n > cap(s.sv.scratch)-used {
		return make([]byte, n)
	}
	s.sv.scratch = s.sv.scratch[:used+n]
	return s.sv.scratch[used : used+n : used+n]
}

// fits reports whether a value may have n bytes, and replies with the error if not.
func (s *Session) fits(n int) bool {
	if n > s.sv.cfg.MaxValue {
		s.fail(fmt.Sprintf("ERR value is too large: it would have %d bytes and the limit is %d; split it, or raise the nodes' limit on values", n, s.sv.cfg.MaxValue))
	}
	return n <= s.sv.cfg.MaxValue
}

// read is Get for the commands that INFO counts as hits and misses.
func (s *Session) read(key []byte) (shard.Item, bool) { return s.tally(s.tx.Get(key)) }

// look is read for the commands that only ask about a key, and so do not use it.
func (s *Session) look(key []byte) (shard.Item, bool) { return s.tally(s.tx.Look(key)) }

func (s *Session) tally(item shard.Item, found bool) (shard.Item, bool) {
	if found {
		s.sv.lookups.hits++
	} else {
		s.sv.lookups.misses++
	}
	return item, found
}

// now is the time in Unix milliseconds. It stands still during a command.
func (s *Session) now() int64 { return s.sv.node.Now().Wall }

// put is tx.Put, counted as work and noted for WAIT.
func (s *Session) put(key, value []byte, memgest cluster.MemgestID, deadline int64) (version uint64) {
	version = s.tx.Put(key, value, memgest, deadline)
	s.sv.lookups.writes++
	item, _ := s.tx.Peek(key)
	s.work, s.written = s.work+len(value), s.written|1<<item.Memgest
	return version
}

// drop deletes an item's key, and notes that for WAIT.
func (s *Session) drop(item shard.Item) {
	s.tx.Delete(item.Key)
	s.sv.lookups.writes++
	s.written |= 1 << item.Memgest
}

// expireAt gives an item a deadline, or deletes it if that has already passed.
func (s *Session) expireAt(item shard.Item, deadline int64) {
	if deadline != 0 && deadline <= s.now() {
		s.drop(item)
	} else {
		s.put(item.Key, item.Value, 0, deadline)
		s.tx.AllowWhenFull()
	}
}
