package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/ring-client/internal/endpoint"
)

const (
	// A session's input buffer starts small, since most connections are idle,
	// and doubles up to maxRead while reads fill it.
	minRead = 4 << 10
	maxRead = 128 << 10
	// sessionBytes is a session's cost besides its buffers: mostly two stacks.
	sessionBytes = 16 << 10
)

// session serves one client. All its methods run on one goroutine.
type session struct {
	// ctx ends when the proxy is asked to stop.
	ctx     context.Context
	proxy   *proxy
	conn    net.Conn
	account *account
	outbox  *outbox

	parser resp.Parser
	in     []byte
	args   [][]byte
	batch  batch
	// kept counts the bytes of replies that wait for earlier ones.
	kept int
	// reserved counts the bytes of a reply that is being put together.
	reserved int
	// out holds replies that are in order and not yet in the outbox.
	out []byte

	id       int64
	name     string
	protocol resp.Protocol
	multi    transaction
	watch    watch
	quitting bool

	// login is the latest that a node accepted. A stranger may not use it, and
	// is disconnected by loginTimer.
	login          endpoint.Login
	stranger       bool
	loginTimer     *time.Timer
	wrongPasswords int
}

func newSession(ctx context.Context, p *proxy, conn net.Conn) *session {
	s := &session{ctx: ctx, proxy: p, conn: conn, id: p.lastID.Add(1), protocol: resp.RESP2}
	s.account = p.budget.open(conn)
	s.outbox = newOutbox(s.account, p.options.Timeout)
	s.batch.window, s.batch.round.account = firstWindow, s.account
	if p.secured.Load() {
		s.parser = resp.Parser{MaxArgs: strangerArgs, MaxInline: strangerRequest, MaxRequest: strangerRequest}
		s.logOut()
	} else {
		s.admit(endpoint.Login{})
	}
	return s
}

func (s *session) run() {
	s.proxy.clients.Add(1)
	defer s.proxy.clients.Add(-1)
	defer s.outbox.close()
	defer s.watch.disconnect()
	defer s.stopLoginTimer()
	if !s.greet() {
		return
	}
	defer context.AfterFunc(s.ctx, func() { _ = s.conn.SetReadDeadline(time.Now()) })()

	s.in = make([]byte, 0, minRead)
	for !s.quitting {
		s.bill()
		n, err := s.conn.Read(s.in[len(s.in):cap(s.in)])
		if err != nil {
			return
		}
		s.in = s.in[:len(s.in)+n]
		used := s.consume(s.in)
		s.flush()
		s.keepInput(s.in[used:])
	}
	s.linger()
}

// consume dispatches the whole requests in data, and returns the bytes used.
func (s *session) consume(data []byte) (used int) {
	for !s.quitting && !s.account.evicted.Load() {
		args, n, err := s.parser.Parse(s.args, data[used:])
		raw := data[used : used+n]
		used += n
		switch {
		case errors.Is(err, resp.ErrTooLarge) && s.stranger:
			s.fail("ERR Protocol error: unauthenticated bulk length")
			s.quitting = true
		case errors.Is(err, resp.ErrTooLarge):
			s.refuse(fmt.Sprintf("ERR request is too large: the proxy takes %d bytes; split it, or raise --buffer-mib", s.parser.MaxRequest))
		case err != nil:
			s.fail("ERR " + err.Error())
			s.quitting = true
		case len(args) == 0:
			return used
		default:
			s.args = args
			s.dispatch(args, raw)
		}
		if s.batch.full() {
			s.flush()
		}
	}
	return used
}

// keepInput moves the unfinished request to the front of a buffer with room.
func (s *session) keepInput(rest []byte) {
	size := cap(s.in)
	switch {
	case len(rest) == size, len(s.in) == size && size < maxRead:
		size *= 2
	case size > keepBytes && len(rest) < maxRead:
		size = maxRead
	}
	if size != cap(s.in) {
		s.in, s.args = append(make([]byte, 0, size), rest...), nil
	} else if len(rest) < len(s.in) {
		s.in = append(s.in[:0], rest...)
	}
}

// linger lets the last reply reach a client that is still sending: closing a
// socket with unread input resets it, and the reply may be lost.
func (s *session) linger() {
	s.outbox.drainTo(0)
	hangUp(s.conn)
}

func hangUp(conn net.Conn) {
	if half, ok := conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_ = conn.SetReadDeadline(time.Now().Add(time.Second))
		_, _ = io.Copy(io.Discard, conn)
	}
}

// bill tells the budget what the session holds. No round may be under way.
func (s *session) bill() {
	const sliceBytes = 24
	n := sessionBytes + cap(s.in) + cap(s.args)*sliceBytes + s.batch.size() + s.kept + s.reserved + 2*cap(s.out) + cap(s.multi.wire)
	if s.watch.link != nil {
		n += linkBytes
	}
	s.account.setWorking(n)
}

// deliver hands the replies that are ready to the outbox.
func (s *session) deliver() {
	ready := s.out
	s.out = nil
	s.bill()
	if len(ready) > 0 {
		ready = s.outbox.push(ready)
		if s.stranger {
			s.outbox.drainTo(strangerOutput)
		}
	}
	s.out = ready
}

func (s *session) dispatch(args [][]byte, raw []byte) {
	cmd := s.proxy.commands.find(args[0])
	switch {
	case s.stranger && (cmd == nil || !cmd.open):
		s.refuse(errNoAuth)
		if cmd != nil && (cmd.name == "exec" || cmd.name == "discard") {
			s.endTransaction()
		}
	case cmd == nil && s.multi.open:
		s.refuse(fmt.Sprintf("ERR unknown command %.64q", args[0]))
	case cmd == nil:
		// The node's error says best what is not supported.
		s.forward(resp.AppendCommand(nil, args[0][:min(len(args[0]), 128)]), anySlot, false)
	case !cmd.accepts(len(args)):
		s.refuse(wrongArity(cmd.name))
	case s.multi.open && !cmd.immediate:
		s.enqueue(cmd, args)
	case cmd.handle != nil:
		cmd.handle(s, args)
	default:
		slot, single := cmd.slotOf(args)
		if !single {
			s.split(cmd, args)
			return
		}
		if raw[0] != '*' {
			from := len(s.batch.wire)
			s.batch.wire = resp.AppendCommand(s.batch.wire, args...)
			s.batch.add(from, 1, slot, cmd.write)
			return
		}
		s.forward(raw, slot, cmd.write)
	}
}

// forward adds one encoded request to the batch.
func (s *session) forward(request []byte, slot int, write bool) *call {
	from := len(s.batch.wire)
	s.batch.wire = append(s.batch.wire, request...)
	return s.batch.add(from, 1, slot, write)
}

// fail answers the current request with an error.
func (s *session) fail(text string) { s.batch.answer(resp.AppendError(nil, text)) }

// refuse is fail for a request that cannot run at all, which also dooms an
// open transaction.
func (s *session) refuse(text string) {
	s.multi.doomed = s.multi.open
	s.fail(text)
}

func wrongArity(name string) string {
	return "ERR wrong number of arguments for '" + name + "' command"
}
