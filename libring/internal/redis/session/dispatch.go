package session

import (
	"fmt"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

// noSlot stands for the slot of a command that has no keys.
const noSlot = -1

// dispatch checks one request and runs it, queues it, refuses it or parks it.
func (s *Session) dispatch(args [][]byte) {
	cmd := command.Resolve(args)
	if cmd == nil {
		s.unknown(args)
		return
	}
	s.last = cmd
	if !cmd.Accepts(len(args)) {
		s.reject(cmd, command.ErrArity(cmd.Name))
		return
	}
	if s.call.Users != nil && !s.permit(cmd, args) {
		return
	}
	slot, problem := s.slotOf(cmd, args)
	switch {
	case problem != "":
		s.reject(cmd, problem)
	case s.multi != nil && cmd.Flags&command.Unqueued == 0:
		s.enqueue(cmd, args, slot)
	case s.wanted > 0 && s.stillNoRoom():
	case slot == noSlot || cmd.Flags&command.OwnTx != 0:
		s.runLocal(cmd.Run, args)
	case cmd.Flags&command.Blocking != 0:
		s.runBlocking(cmd, args, slot, command.Ordinary, 0)
	default:
		s.transact(uint16(slot), cmd.Run, args)
	}
}

func (s *Session) unknown(args [][]byte) {
	if command.LooksLikeHTTP(args) {
		s.call.Fail("ERR this port speaks RESP, the Redis protocol, not HTTP")
		s.done = true
		return
	}
	s.reject(nil, command.ErrUnknownCommand(args))
}

// slotOf returns the one slot of a command's keys, or an error.
func (s *Session) slotOf(cmd *command.Command, args [][]byte) (slot int, problem string) {
	slot = noSlot
	if len(args) > maxKeys {
		if cmd.Keys.Count(args) > maxKeys {
			return slot, fmt.Sprintf("ERR too many keys: a command may have %d; split it", maxKeys)
		}
		if len(args) > maxArgs {
			return slot, fmt.Sprintf("ERR too many arguments: a command may have %d; split it", maxArgs-1)
		}
	}
	for i, last := cmd.Keys.First, cmd.Keys.LastOf(len(args)); i > 0 && i <= last; i += cmd.Keys.Step {
		if slot, problem = s.sameSlot(slot, args[i]); problem != "" {
			return slot, problem
		}
	}
	for _, key := range cmd.Keys.Moved(args) {
		if slot, problem = s.sameSlot(slot, key); problem != "" {
			break
		}
	}
	return slot, problem
}

// sameSlot returns the slot of a key, or an error if the key is too large or the
// keys before it lie in another.
func (s *Session) sameSlot(before int, key []byte) (slot int, problem string) {
	if len(key) > s.call.MaxKey {
		return before, fmt.Sprintf("ERR key is too large: it has %d bytes and the limit is %d; use a shorter one, such as its hash", len(key), s.call.MaxKey)
	}
	if slot = int(keyslot.Of(key)); before != noSlot && slot != before {
		return before, errCrossSlot
	}
	return slot, ""
}

// runLocal runs a handler with no transaction, and reports whether its reply stands.
func (s *Session) runLocal(run command.Handler, args [][]byte) bool {
	run(&s.call, args)
	if s.call.Omitted > 0 {
		s.awaitRoom()
		return false
	}
	return true
}

// transact runs a handler as one transaction on the shard that owns slot, and
// reports whether that committed. If not, the command has been refused or parked.
func (s *Session) transact(slot uint16, run command.Handler, args [][]byte) bool {
	c := &s.call
	tx, route := s.sv.node.Begin(slot)
	switch route {
	case node.Moved:
		c.Fail(c.Moved(slot))
		return false
	case node.Hold:
		s.park(forOwner)
		return false
	}
	before := s.counters()
	c.Begin(tx)
	run(c, args)
	aborted := c.Tx == nil
	c.Tx = nil
	if aborted || c.Omitted > 0 {
		s.restoreCounters(before)
		if !aborted {
			tx.Abort()
			s.awaitRoom()
		}
		return false
	}
	ticket, outcome := tx.Commit()
	if outcome == shard.Done {
		s.hold(ticket)
		return true
	}
	s.restoreCounters(before)
	s.retract()
	if outcome == shard.Retry {
		s.park(forData)
	} else {
		c.Fail(errOutcome(outcome))
	}
	return false
}

// counters are what a transaction adds to as it runs, and must take back if it
// does not commit.
type counters struct {
	hits, misses, writes int64
	memgests             uint64
}

func (s *Session) counters() counters {
	t := &s.call.Traffic
	return counters{t.Hits, t.Misses, t.Writes, s.call.Writes.Memgests}
}

func (s *Session) restoreCounters(old counters) {
	t := &s.call.Traffic
	t.Hits, t.Misses, t.Writes, s.call.Writes.Memgests = old.hits, old.misses, old.writes, old.memgests
}

// retract drops what the running command has replied so far. Making that was
// work all the same.
func (s *Session) retract() {
	s.call.Work += s.call.SizeSince(s.start) - s.call.Omitted
	s.call.Retract(s.start)
}

// abort ends the running EXEC with no effect.
func (s *Session) abort(problem string) {
	if c := &s.call; c.Tx != nil {
		c.Tx.Abort()
		c.Tx = nil
	}
	s.retract()
	s.call.Fail(problem)
}

// park puts the running command off, or refuses it once patience has run out.
func (s *Session) park(why delay) {
	switch {
	case !s.outOfPatience(why):
		s.parked = why
	case why == forOwner:
		s.refuseCommand(errDown)
	default:
		s.refuseCommand(errBusy)
	}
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

// refuseCommand answers the running command with an error that says that it had
// no effect. A flush may already have had some, and then the error says so.
func (s *Session) refuseCommand(problem string) {
	if s.walk != nil && s.walk.changed {
		s.call.Writes.InDoubt, problem = true, errPartFlushed+problem
	}
	s.wanted = 0
	s.call.Fail(problem)
}

// reject refuses a request before it runs, which dooms an open MULTI. The
// command is nil if it is not known.
func (s *Session) reject(cmd *command.Command, problem string) {
	if cmd != nil && cmd.Name == "exec" {
		s.endTransaction()
		problem = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(problem, "ERR ")
	} else if s.multi != nil {
		s.multi.doom()
	}
	s.refuseCommand(problem)
}

// router implements command.Router.
type router struct{ s *Session }

func (r router) RunOn(slot uint16, run command.Handler) { r.s.transact(slot, run, nil) }

func (r router) Walk(how command.Walk) { r.s.continueWalk(how) }

func (r router) ForwardAdmin(payload []byte) {
	s := r.s
	if s.sv.cfg.Admin == nil {
		s.call.Fail("ERR this node does not forward admin requests; ask another")
		return
	}
	s.awaitingAdmin = true
	s.sv.cfg.Admin(s, payload)
}

func (r router) AwaitEarlierReplies() bool {
	if r.s.holding() > 0 {
		r.s.parked = forReplies
	}
	return r.s.holding() == 0
}
