package command

import (
	"errors"
	"fmt"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/resp"
)

// Session is the state of one client connection.
type Session struct {
	sv             *Server
	id             int64
	addr           string
	opened, active time.Duration
	last           *command
	client
	parser resp.Parser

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
	sweep    *sweep

	multi   *transaction
	watches watches
	// written has a bit for each memgest written since the last WAIT, and
	// doubted says that one of those writes has an unknown outcome.
	written uint64
	doubted bool

	// admitted: it has been allowed to run commands, though it may no longer be.
	admitted       bool
	wrongPasswords int

	awaitingAdmin bool
	done          bool

	// The running command's transaction, and where its reply starts in out.
	tx    *shard.Tx
	start int
	// work is what this Feed has done that the size of its input does not
	// bound, in bytes copied or their equivalent.
	work int
}

// client is what AUTH, HELLO and CLIENT set.
type client struct {
	proto                 resp.Protocol
	name, library, libVer string
	// user is nil before a login, and if the server has no users.
	user *access.User
}

// delay is a reason for which a command cannot finish yet.
type delay uint8

const (
	notParked  delay = iota
	forOwner         // nobody serves the slot at the moment
	forData          // the shard said Retry
	forStep          // a sweep has more to do
	forTurn          // this Feed has done its share of work
	forReplies       // WAIT follows replies that are still held
)

// Feed runs the whole commands at the front of data, and returns how many
// bytes it is finished with. It keeps no reference to data. The driver feeds
// the rest again when more has arrived or, if the session was Stalled, when it
// is Busy, the node's Progress has changed or output has been sent.
func (s *Session) Feed(data []byte) (used int) {
	sv := s.sv
	s.maxUnsent = roomyOutput
	if sv.buffered > roomyServer {
		s.maxUnsent = tightOutput
	}
	if !s.admitted {
		s.maxUnsent = strangerOutput
	}
	if len(data) > 0 {
		s.active = sv.node.Now().Mono
		sv.spare.lend(&s.output)
	}
	if s.work = 0; s.parked == forTurn {
		s.parked = notParked
	}
	most, warmed := 0, 0
	for used < len(data) && !s.done && !s.awaitingAdmin && (s.parked != notParked || !s.full()) {
		if s.work > feedWork {
			s.parked = forTurn
			break
		}
		if used >= warmed && s.admitted && s.parked == notParked {
			warmed = used + sv.warm(data[used:])
		}
		args, n, err := s.parser.Parse(sv.args, data[used:])
		most = max(most, len(args))
		if err != nil {
			s.badRequest(err)
		} else if len(args) == 0 {
			used += n
			most = keptArgs
			break
		} else if why := s.dispatch(args); why != notParked {
			s.parked = why
			used += s.parser.Start()
			break
		}
		s.parked, s.parkedSince = notParked, 0
		sv.commands++
		used += n
	}
	sv.traffic.Received += int64(used)
	clear(sv.args[:min(most, keptArgs)])
	s.account()
	if s.done {
		return len(data)
	}
	return used
}

func (s *Session) badRequest(err error) {
	if errors.Is(err, resp.ErrTooLarge) && !s.admitted {
		err = resp.ProtocolError("unauthenticated bulk length")
	}
	if errors.Is(err, resp.ErrTooLarge) {
		s.reject(nil, fmt.Sprintf("ERR value is too large: a value may have %d bytes and a whole request %d; split it, or raise the nodes' limit on values",
			s.sv.cfg.MaxValue, s.sv.maxBatch))
		return
	}
	s.fail("ERR " + err.Error())
	s.done = true
}

func (s *Session) full() bool { return len(s.out)-s.sent >= s.maxUnsent || s.holding() >= maxHeld }

// Stalled reports that more input would only pile up: a command is parked, or
// too much output is unsent.
func (s *Session) Stalled() bool { return s.parked != notParked || s.awaitingAdmin || s.full() }

// Waiting reports that a reply is held or a command is parked, so that the
// session is worth another look when the node's Progress changes.
func (s *Session) Waiting() bool { return s.parked != notParked || s.awaitingAdmin || s.holding() > 0 }

// Busy reports that a parked command can go on at once, whatever the node's
// Progress. Ask after Output.
func (s *Session) Busy() bool {
	switch s.parked {
	case forStep:
		return s.sweep.ticket.State() != shard.Pending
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
func (s *Session) Settled() bool {
	return s.holding() == 0 && !s.awaitingAdmin && (s.sweep == nil || !s.sweep.changed)
}

// Buffered returns the bytes that the session holds for its client: replies,
// queued commands and watched keys.
func (s *Session) Buffered() int {
	n := len(s.out) - s.sent + s.watches.bytes
	if s.multi != nil {
		n += len(s.multi.queue)
	}
	if s.sweep != nil {
		n += len(s.sweep.found)
	}
	return n
}

// account brings the server's total up to date, and gives back an empty
// output buffer, so that an idle session holds none.
func (s *Session) account() {
	if s.sent == len(s.out) {
		s.sv.spare.takeBack(&s.output)
	}
	n := s.Buffered()
	s.sv.buffered += n - s.counted
	s.counted = n
}

// AdminReply answers the request that Config.Admin was given.
func (s *Session) AdminReply(payload []byte) {
	if s.awaitingAdmin {
		s.awaitingAdmin = false
		s.bulk(payload)
		s.account()
	}
}

// Close frees what the session holds. Writes that it has run still commit.
func (s *Session) Close() {
	s.endTransaction()
	s.sweep, s.parked, s.awaitingAdmin, s.done = nil, notParked, false, true
	s.sent = len(s.out)
	s.account()
	delete(s.sv.sessions, s.id)
	delete(s.sv.strangers, s)
}
