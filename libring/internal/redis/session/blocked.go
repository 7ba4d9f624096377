package session

import (
	"bytes"
	"cmp"
	"container/list"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

// This file is one session's side of a blocking command, such as BLPOP. lines.go has
// the order in which such sessions are served.
//
// A blocked command is not parked. The session has taken it from the input and keeps
// a copy, so that it can be run again right after the command that gives it something.

const (
	errUnblocked   = "UNBLOCKED client unblocked via CLIENT UNBLOCK"
	errInputEnded  = "UNBLOCKED the client closed its side of the connection; the command had no effect"
	errNotBlocking = "ERR RING.TRY and RING.AWAIT take a blocking command, such as BLPOP"

	// placeBytes is about what it costs to wait on one key, and argBytes to keep one
	// argument, beside their own bytes.
	placeBytes = 320
	argBytes   = 32
	// longestWait is as good as for ever, and cannot overflow a deadline.
	longestWait = 100 * 365 * 24 * time.Hour
)

// waiter is a blocked command.
type waiter struct {
	session *Session
	cmd     *command.Command
	args    [][]byte
	slot    uint16
	wants   wants
	// takesNothing is set for RING.AWAIT, and toldReady once that has been answered so.
	takesNothing, toldReady bool
	// ticket is that of the run which found nothing. The null reply at the deadline
	// is true only if that run was.
	ticket shard.Ticket
	places []*place
	// deadline is zero if there is none. Otherwise heapIndex is its place in the heap.
	deadline  time.Duration
	heapIndex int
	bytes     int
}

// wants says which changes of a key concern a waiter.
type wants struct {
	keyType   keytype.Type
	anyChange bool
}

// place is a waiter's place in the line for one key.
type place struct {
	waiter  *waiter
	line    *line
	element *list.Element
	// triedIn is the line's round in which the waiter last found nothing.
	triedIn uint64
}

// RunBlocking implements command.Router.
func (r router) RunBlocking(args [][]byte, mode command.BlockingMode, timeout int64) {
	s, cmd := r.s, command.Resolve(args)
	switch {
	case cmd == nil || cmd.Flags&command.Blocking == 0 || cmd.Keys.None():
		s.call.Fail(errNotBlocking)
	case !cmd.Accepts(len(args)):
		s.call.Fail(command.ErrArity(cmd.Name))
	case s.call.Users == nil || s.permit(cmd, args):
		s.last = cmd
		if slot, problem := s.slotOf(cmd, args); problem != "" {
			s.call.Fail(problem)
		} else {
			s.runBlocking(cmd, args, slot, mode, timeout)
		}
	}
}

// runBlocking is the first run of a blocking command. The timeout is RING.AWAIT's.
func (s *Session) runBlocking(cmd *command.Command, args [][]byte, slot int, mode command.BlockingMode, timeout int64) {
	if slot == noSlot {
		s.runLocal(cmd.Run, args) // It is malformed, and will say how.
		return
	}
	s.sv.blocked.endTurnOf(s)
	c, takesNothing := &s.call, mode == command.AwaitLast || mode == command.AwaitFirst
	var wait command.Wait
	committed := s.transact(uint16(slot), func(*command.Call, [][]byte) {
		if wait = s.attempt(cmd, args, takesNothing); wait.Keys != nil && mode == command.Try {
			c.Array(1 + len(wait.Args))
			c.Int(wait.Timeout)
			for _, arg := range wait.Args {
				c.Bulk(arg)
			}
		}
	}, nil)
	switch {
	case mode == command.Try:
		if s.parked == notParked {
			s.sv.blocked.endTurnsOn(cmd.Keys, args)
		}
	case committed && wait.Keys != nil:
		if takesNothing {
			wait.Timeout = timeout
		}
		w := &waiter{session: s, cmd: cmd, slot: uint16(slot), takesNothing: takesNothing, ticket: s.unhold()}
		s.block(w, args, wait, mode == command.AwaitFirst)
	}
}

// attempt runs a blocking command in the open transaction, and returns what it waits
// for, if anything. If it is to take nothing but would have, attempt aborts the
// transaction and replies READY.
func (s *Session) attempt(cmd *command.Command, args [][]byte, takesNothing bool) command.Wait {
	c := &s.call
	c.MayBlock = true
	cmd.Run(c, args)
	wait := c.Wait
	if takesNothing && !c.Blocked() {
		c.Tx.Abort()
		c.Tx = nil
		s.retract()
		c.Simple("READY")
	}
	c.MayBlock, c.Wait = false, command.Wait{}
	return wait
}

// unhold takes back the hold on a command that has made no reply, and returns its ticket.
func (s *Session) unhold() shard.Ticket {
	last := len(s.held) - 1
	ticket := s.held[last].ticket
	s.held[last], s.held = heldReply{}, s.held[:last]
	return ticket
}

func (s *Session) block(w *waiter, args [][]byte, wait command.Wait, first bool) {
	if s.inputEnded {
		s.failGoneClient()
		return
	}
	if wait.Args != nil {
		args = wait.Args
	}
	w.args, w.wants = make([][]byte, len(args)), wants{wait.Type, wait.AnyChange}
	for i, arg := range args {
		w.args[i] = bytes.Clone(arg)
		w.bytes += len(arg) + argBytes
	}
	for _, key := range wait.Keys {
		w.bytes += len(key) + placeBytes
	}
	if wait.Timeout > 0 && wait.Timeout < longestWait.Milliseconds() {
		w.deadline = cmp.Or(s.parkedSince, s.sv.node.Now().Mono) + time.Duration(wait.Timeout)*time.Millisecond
	}
	s.waiter = w
	s.sv.blocked.add(w, wait.Keys, first)
	s.call.Work += len(wait.Keys) * command.ItemWork
}

// rerun is what came of running a blocked command again.
type rerun uint8

const (
	answered     rerun = iota
	foundNothing       // it waits on
	wrongType          // it was not run, since the key holds nothing of its type
	delayed            // it could not run yet, as if it were parked
)

// rerun runs the blocked command again, because key has changed. The line has been
// delayed since the given time, or that is zero.
func (s *Session) rerun(key []byte, delayedSince time.Duration) rerun {
	w, c := s.waiter, &s.call
	s.beginLateReply()
	s.parkedSince, s.sv.running = delayedSince, s
	outcome := answered
	if c.Users == nil || s.permit(w.cmd, w.args) {
		committed := s.transact(w.slot, func(*command.Call, [][]byte) {
			if item, found := c.Tx.Look(key); !w.wants.anyChange && (!found || item.Type != w.wants.keyType) {
				outcome = wrongType
			} else if s.attempt(w.cmd, w.args, w.takesNothing).Keys != nil {
				outcome = foundNothing
			} else {
				w.toldReady = w.takesNothing
			}
		}, nil)
		switch {
		case s.parked != notParked:
			outcome = delayed
		case !committed:
			outcome = answered // with an error, or READY
		case outcome != answered:
			s.unhold()
		}
	}
	c.Work += 2*command.ItemWork + argWork*len(w.args) + c.SizeSince(s.start)
	s.parked, s.parkedSince, s.wanted = notParked, 0, 0
	if outcome == answered {
		s.unblock()
	} else {
		s.account()
	}
	return outcome
}

// beginLateReply prepares for a reply that is made outside the session's own Feed.
func (s *Session) beginLateReply() {
	s.borrowBuffers()
	s.start = s.call.Mark()
}

// unblock follows the reply to a blocked command.
func (s *Session) unblock() {
	s.Withdraw()
	if s.backlog > 0 {
		s.parked = forTurn
	}
	if s.sv.cfg.Unblocked != nil {
		s.sv.cfg.Unblocked(s)
	}
}

// timeOut answers the blocked command with a null.
func (s *Session) timeOut() {
	s.beginLateReply()
	s.call.NullArray()
	s.hold(s.waiter.ticket)
	s.call.Work += command.ItemWork
	s.unblock()
}

// Blocked reports that the session waits for a key to change. It then needs no
// attention until Config.Unblocked is called. The driver should go on reading from
// its client, to notice if that goes away.
func (s *Session) Blocked() bool { return s.waiter != nil }

// Withdraw drops the blocked command, if any, without an effect or a reply.
func (s *Session) Withdraw() {
	if w := s.waiter; w != nil {
		s.waiter = nil
		s.sv.blocked.remove(w)
		s.account()
	}
}

// InputEnded says that the client will send no more. Nothing tells a client that is
// still reading from one that has gone, and an element that is popped for the latter
// is lost. So, as in Redis, it may no longer block.
func (s *Session) InputEnded() {
	if s.inputEnded = true; s.waiter != nil {
		s.beginLateReply()
		s.failGoneClient()
		s.Withdraw()
	}
}

func (s *Session) failGoneClient() {
	s.call.Fail(errInputEnded)
	s.done = true
}

func (l sessionList) Blocked() int { return l.sv.blocked.count }

func (l sessionList) Unblock(id int64, withError bool) bool {
	s := l.sv.sessions[id]
	switch {
	case s == nil || s.waiter == nil:
		return false
	case withError:
		s.beginLateReply()
		s.call.Fail(errUnblocked)
		s.unblock()
	default:
		s.timeOut()
	}
	return true
}
