package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// A session's input buffer starts small, since most connections are idle,
	// and doubles up to maxRead while reads fill it.
	minRead = 4 << 10
	maxRead = 128 << 10
	// sessionBytes is a session's cost besides its buffers: mostly two stacks.
	sessionBytes = 16 << 10
	// lingerTime is how long a client has to take its last reply.
	lingerTime = time.Second
)

// session serves one client. All its methods run on one goroutine.
type session struct {
	// ctx ends when the proxy is asked to stop.
	ctx     context.Context
	proxy   *proxy
	conn    net.Conn
	account *account
	inbox   *inbox
	outbox  *outbox
	// stuckSince is when the client was first seen not to take its replies.
	stuckSince time.Time
	// overflowed means that there was no room to queue the client's requests. All
	// later ones are refused too: they may rely on those, as on a MULTI.
	overflowed bool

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
	standby  router.Standby
	quitting bool

	// login is the latest that a node accepted. A session that is loggedOut may
	// not use it, and is disconnected by loginTimer.
	login          login
	loggedOut      bool
	loginTimer     *time.Timer
	wrongPasswords int
}

func newSession(ctx context.Context, p *proxy, conn net.Conn) *session {
	s := &session{ctx: ctx, proxy: p, conn: conn, id: p.lastID.Add(1), protocol: resp.RESP2}
	s.account = p.budget.open(conn)
	s.inbox, s.outbox = newInbox(s.account), newOutbox(s.account, p.options.Timeout)
	s.batch.window, s.batch.round.account = firstWindow, s.account
	if p.secured.Load() {
		s.parser = resp.Parser{MaxArgs: loggedOutArgs, MaxInline: loggedOutRequest, MaxRequest: loggedOutRequest}
		s.logOut()
	} else {
		s.admit(login{})
	}
	return s
}

func (s *session) run() {
	s.proxy.clients.Add(1)
	defer s.proxy.clients.Add(-1)
	defer s.close()
	if !s.greet() {
		return
	}
	defer context.AfterFunc(s.ctx, func() { _ = s.conn.SetReadDeadline(time.Now()) })()

	s.in = make([]byte, 0, minRead)
	for !s.quitting && !s.account.closed.Load() {
		s.chargeBudget()
		n, err := s.inbox.Read(s.in[len(s.in):cap(s.in)])
		if err != nil {
			return
		}
		s.proxy.received.Add(int64(n))
		s.in = s.in[:len(s.in)+n]
		used, refused := s.consume(s.in)
		s.flush()
		if refused > 0 {
			s.outbox.refuse(refused)
		}
		s.keepInput(s.in[used:])
	}
}

// close writes what is left and disconnects the client.
func (s *session) close() {
	s.stopLoginTimer()
	s.watch.disconnect()
	s.standby.Close()
	s.in, s.args, s.out, s.multi = nil, nil, nil, transaction{}
	complete := s.outbox.close()
	s.account.close()
	// An evicted client can be told why, unless it is in the middle of a reply.
	evicted := s.account.evicted.Load()
	if complete && (evicted || s.quitting) {
		_ = s.conn.SetDeadline(time.Now().Add(lingerTime))
		if evicted {
			_, _ = s.conn.Write(errEvicted)
		}
		hangUp(s.conn, s.inbox)
	}
	conn := s.conn
	if secured, ok := conn.(*tls.Conn); ok && !complete {
		conn = secured.NetConn() // Closing TLS writes, and would wait for this client.
	}
	_ = conn.Close()
}

// consume dispatches the whole requests in data, and returns the bytes used. It
// counts the requests that come after an overflow, for the caller to refuse.
func (s *session) consume(data []byte) (used, refused int) {
	requests := 0
	defer func() { s.proxy.requests.Add(int64(requests)) }()
	for !s.quitting && !s.account.closed.Load() {
		args, n, err := s.parser.Parse(s.args, data[used:])
		raw := data[used : used+n]
		used += n
		switch {
		case s.overflowed && (err != nil || len(args) > 0):
			refused++
			s.quitting = err != nil && !errors.Is(err, resp.ErrTooLarge)
		case errors.Is(err, resp.ErrTooLarge) && s.loggedOut:
			s.fail("ERR Protocol error: unauthenticated bulk length")
			s.quitting = true
		case errors.Is(err, resp.ErrTooLarge):
			s.refuse(fmt.Sprintf("ERR request is too large: the proxy takes %d bytes; split it, or raise --buffer-mib", s.parser.MaxRequest))
		case err != nil:
			s.fail("ERR " + err.Error())
			s.quitting = true
		case len(args) == 0:
			return used, refused
		default:
			s.args = args
			requests++
			s.dispatch(args, raw)
		}
		if s.batch.full() {
			s.flush()
		}
	}
	return used, refused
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

// hangUp lets the last reply reach a client that is still sending: closing a
// socket with unread input resets it, and the reply may be lost.
func hangUp(conn net.Conn, input io.Reader) {
	if closeWrite(conn) {
		_, _ = io.Copy(io.Discard, input)
	}
}

// closeWrite ends the output, and makes reads fail after lingerTime.
func closeWrite(conn net.Conn) bool {
	_ = conn.SetReadDeadline(time.Now().Add(lingerTime))
	half, ok := conn.(interface{ CloseWrite() error })
	return ok && half.CloseWrite() == nil
}

// chargeBudget tells the budget what the session holds. No round may be under way.
func (s *session) chargeBudget() {
	const sliceBytes = 24
	n := sessionBytes + cap(s.in) + cap(s.args)*sliceBytes + s.batch.size() + s.kept + s.reserved + 2*cap(s.out) + cap(s.multi.wire)
	if s.watch.link != nil {
		n += linkBytes
	}
	if s.standby.Routes != nil {
		n += standbyBytes
	}
	s.account.setWorking(n)
}

// deliver hands the replies that are ready to the outbox, and waits if the
// client is far behind with reading them.
func (s *session) deliver() {
	ready := s.out
	s.out = nil
	s.chargeBudget()
	s.out = s.send(ready)
	if s.loggedOut {
		s.outbox.drainTo(loggedOutOutput)
	}
	s.waitForClient()
}

// send is outbox.push, counted for INFO.
func (s *session) send(replies []byte) []byte {
	if len(replies) == 0 {
		return replies
	}
	s.proxy.sent.Add(int64(len(replies)))
	return s.outbox.push(replies)
}

func (s *session) dispatch(args [][]byte, raw []byte) {
	cmd := s.proxy.resolve(args)
	if cmd == nil && !s.loggedOut {
		cmd = s.learnCommand(args)
	}
	switch {
	case s.loggedOut && (cmd == nil || !cmd.open):
		s.refuse(errNoAuth)
		if cmd != nil && (cmd.Name == "exec" || cmd.Name == "discard") {
			s.endTransaction()
		}
	case cmd == nil && s.multi.open:
		s.refuse(fmt.Sprintf("ERR unknown command %.64q", args[0]))
	case cmd == nil:
		s.forwardUnknown(args)
	case !cmd.Accepts(len(args)):
		s.refuse(wrongArity(cmd.Name))
	case s.multi.open && !cmd.immediate:
		s.enqueue(cmd, args)
	case cmd.handle != nil:
		cmd.handle(s, args)
	default:
		slot, single := cmd.Keys.Slot(args)
		if !single {
			s.split(cmd, args)
			return
		}
		if cmd.MayBlock(args) {
			s.block(cmd, args, slot)
			return
		}
		if raw[0] != '*' {
			from := len(s.batch.wire)
			s.batch.wire = resp.AppendCommand(s.batch.wire, args...)
			s.batch.add(from, 1, slot, cmd.Write)
			return
		}
		s.forward(raw, slot, cmd.Write)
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

// refuse is fail for a request that cannot run at all, which also makes
// the EXEC of an open transaction fail.
func (s *session) refuse(text string) {
	s.multi.failed = s.multi.open
	s.fail(text)
}

func wrongArity(name string) string {
	return "ERR wrong number of arguments for '" + name + "' command"
}
