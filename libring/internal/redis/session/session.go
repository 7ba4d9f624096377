package session

import (
	"errors"
	"fmt"
	"time"

	"github.com/ringkv/ring/libring/internal/redis/command"
	"github.com/ringkv/ring/libring/resp"
)

// Session is the state of one client connection.
type Session struct {
	sv             *Server
	id             int64
	addr           string
	opened, active time.Duration
	last           *command.Command
	parser         resp.Parser
	// backlog is the input that the last Feed left.
	backlog int

	// call is what the commands see. Its Buf is the buffer that output describes.
	call command.Call
	// start is where the running command's reply starts.
	start command.Mark
	output
	maxUnsent int
	// counted is this session's part of Server.buffered.
	counted int

	// parked says why the command at the front of the input did not finish.
	parked      delay
	parkedSince time.Duration
	// gaveUp is when, and gaveUpOn why, a parked command was last refused.
	gaveUp   time.Duration
	gaveUpOn delay
	// wanted is the size of the reply that is parked forMemory.
	wanted int
	walk   *walk

	// waiter is the blocked command, if any, and turn what a line has left to this
	// session after telling it READY.
	waiter     *waiter
	turn       *turn
	inputEnded bool

	multi   *transaction
	watches watches

	// admitted: it has been allowed to run commands, though it may no longer be.
	admitted       bool
	wrongPasswords int

	refusal       *refusal
	awaitingAdmin bool
	done          bool
}

// delay is a reason for which a command cannot finish yet.
type delay uint8

const (
	notParked  delay = iota
	forOwner         // nobody serves the slot at the moment
	forData          // the shard said Retry
	forMemory        // the node has no room for the reply
	forStep          // a walk has more to do
	forTurn          // this Feed has done its share of work
	forReplies       // WAIT follows replies that are still held
)

// Feed runs the whole commands at the front of data, and returns how many
// bytes it is finished with. It keeps no reference to data. The driver feeds
// the rest again when more has arrived or, if the session was Stalled, when it
// is Busy, the node's Progress has changed or output has been sent.
func (s *Session) Feed(data []byte) (used int) {
	sv, host := s.sv, s.sv.host
	s.maxUnsent = s.outputAllowance()
	if len(data) > 0 {
		s.active = sv.node.Now().Mono
		s.borrowBuffers()
	}
	if s.parked == forTurn {
		s.parked = notParked
	}
	limit, mostArgs, warmed := host.Work+feedWork, 0, 0
	sv.running = s
	for s.backlog = len(data); s.backlog > 0 && s.mayRun(); s.backlog = len(data) - used {
		if len(sv.blocked.ready) > 0 {
			sv.blocked.serve(limit)
		}
		if host.Work > limit {
			s.parked = forTurn
			break
		}
		if used >= warmed && s.admitted && s.parked == notParked {
			warmed = used + sv.warm(data[used:])
		}
		args, n, err := s.parser.Parse(sv.args, data[used:])
		if len(args) == 0 && err == nil { // The rest of the request has yet to come.
			used, mostArgs = used+n, keptArgs
			break
		}
		mostArgs = max(mostArgs, len(args))
		s.parked, s.start = notParked, s.call.Mark()
		checked := host.Node.CheckedBytes()
		switch {
		case s.refusal != nil:
			s.refuseRequest(err)
		case err != nil:
			s.badRequest(err)
		default:
			s.dispatch(args)
		}
		host.Work += argWork*(len(args)+1) + n + s.call.SizeSince(s.start) + (host.Node.CheckedBytes()-checked)/2
		if s.parked != notParked {
			used += s.parser.Start()
			break
		}
		s.parkedSince, s.walk = 0, nil
		host.Traffic.Commands++
		used += n
	}
	s.backlog, sv.running = len(data)-used, nil
	sv.blocked.serve(limit)
	host.Traffic.Received += int64(used)
	// The arguments point into data.
	clear(sv.args[:min(mostArgs, keptArgs)])
	s.account()
	if s.done {
		return len(data)
	}
	return used
}

// mayRun reports whether Feed should try the next command.
func (s *Session) mayRun() bool {
	return !s.done && !s.awaitingAdmin && s.waiter == nil && (s.parked != notParked || !s.full())
}

func (s *Session) badRequest(err error) {
	if errors.Is(err, resp.ErrTooLarge) && !s.admitted {
		err = resp.ProtocolError("unauthenticated bulk length")
	}
	if errors.Is(err, resp.ErrTooLarge) {
		s.reject(nil, fmt.Sprintf("ERR value is too large: a value may have %d bytes and a whole request %d; split it, or raise the nodes' limit on values",
			s.call.MaxValue, s.call.MaxBatch))
		return
	}
	s.call.Fail("ERR " + err.Error())
	s.done = true
}

// Stalled reports that more input would only pile up: a command is parked or
// blocked, or too much output is unsent.
func (s *Session) Stalled() bool {
	return s.parked != notParked || s.awaitingAdmin || s.waiter != nil || s.full()
}

// Waiting reports that a reply is held or a command is parked, so that the
// session is worth another look when the node's Progress changes.
func (s *Session) Waiting() bool {
	return s.parked != notParked || s.awaitingAdmin || s.holding() > 0 || s.refusal != nil
}

// Busy reports that a parked command can go on at once, whatever the node's
// Progress. Ask after Output.
func (s *Session) Busy() bool {
	switch s.parked {
	case forStep:
		return !s.walk.pending()
	case forReplies:
		return s.holding() == 0
	}
	return s.parked == forTurn
}

// Done reports that the connection is to be closed once the output is sent.
// It is not true while a reply is still held.
func (s *Session) Done() bool { return s.done && s.holding() == 0 }

// Settled reports that every command that has had an effect has its reply in
// the output, so that the driver may tell the client to resend the rest.
func (s *Session) Settled() bool { return s.holding() == 0 && !s.midCommand() }

// midCommand reports that a command has had some effect and has no reply yet.
func (s *Session) midCommand() bool { return s.awaitingAdmin || s.walk != nil && s.walk.changed }

// AdminReply answers the request that Config.Admin was given.
func (s *Session) AdminReply(payload []byte) {
	if s.awaitingAdmin {
		s.awaitingAdmin = false
		s.call.Buf = resp.AppendBulk(s.call.Buf, payload)
		s.account()
	}
}

// Close frees what the session holds. Writes that it has run still commit.
func (s *Session) Close() {
	s.endTransaction()
	s.Withdraw()
	s.sv.blocked.endTurnOf(s)
	s.walk, s.refusal, s.parked, s.awaitingAdmin, s.done = nil, nil, notParked, false, true
	s.sent, s.pieces, s.pieceBytes = len(s.call.Buf), nil, 0
	s.account()
	delete(s.sv.sessions, s.id)
	delete(s.sv.loggedOut, s)
}

// describe appends the session's line of CLIENT LIST.
func (s *Session) describe(b []byte) []byte {
	now, client, flags, queued, last := s.sv.node.Now().Mono, &s.call.Client, "N", -1, "NULL"
	if s.multi != nil {
		flags, queued = "x", s.multi.count
	}
	if s.waiter != nil {
		flags = "b"
	}
	if s.last != nil {
		last = s.last.Name
	}
	return fmt.Appendf(b, "id=%d addr=%s name=%s age=%d idle=%d flags=%s db=0 sub=0 psub=0 multi=%d qbuf=%d omem=%d tot-mem=%d cmd=%s user=%s resp=%d lib-name=%s lib-ver=%s\n",
		s.id, s.addr, client.Name, (now-s.opened)/time.Second, (now-s.active)/time.Second, flags, queued,
		s.backlog, s.unsent(), s.backlog+s.Buffered(), last, client.UserName(), s.call.Proto, client.Library, client.LibraryVersion)
}
