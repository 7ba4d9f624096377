package router

import (
	"bufio"
	"context"
	"errors"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// A blocking command such as BLPOP cannot go to a node as it is. It would hold up a
// shared connection. And if the node crashed while it waited, nobody could tell whether
// an element had been popped.
//
// So it is run in two parts. RING.TRY takes an element if there is one, and never waits;
// it is an ordinary request. RING.AWAIT waits in the key's line, on a connection of its
// own, and has no effect; it can be dropped at any moment, and repeated on another node.

const (
	// checkOwnerEvery is how often a wait looks for a node that hangs and has been replaced.
	checkOwnerEvery = time.Second
	// lateBy is how long after its timeout a wait gives up on the node's saying so.
	lateBy = 200 * time.Millisecond
	// longestWait is as good as for ever, and cannot overflow a deadline.
	longestWait = 100 * 365 * 24 * time.Hour
)

// Wait is one blocking command.
type Wait struct {
	slot  uint16
	args  [][]byte
	began time.Time
	// deadline is zero until a node has said what the timeout is.
	deadline time.Time
	// wasReady is set if it has come to the front of the line, and found nothing.
	wasReady bool
	failures int
}

// NewWait starts the clock of a request, whose arguments must not change.
func NewWait(slot uint16, args [][]byte) *Wait {
	return &Wait{slot: slot, args: args, began: time.Now()}
}

// Try returns the request that runs the command without waiting.
func (w *Wait) Try() []byte { return w.wrap("RING.TRY") }

func (w *Wait) wrap(words ...string) []byte {
	request := resp.AppendArray(nil, len(words)+len(w.args))
	for _, word := range words {
		request = resp.AppendBulk(request, word)
	}
	for _, arg := range w.args {
		request = resp.AppendBulk(request, arg)
	}
	return request
}

// FoundNothing takes the reply to Try. If it reports false, that is the command's reply.
// Otherwise the Wait keeps parts of it.
func (w *Wait) FoundNothing(reply resp.Value) bool {
	if reply.Kind != resp.Array || len(reply.Elems) == 0 || reply.Elems[0].Kind != resp.Int {
		return false
	}
	w.deadline = w.began.Add(longestWait)
	if millis := reply.Elems[0].Int; millis > 0 && millis < longestWait.Milliseconds() {
		w.deadline = w.began.Add(time.Duration(millis) * time.Millisecond)
	}
	if rewritten := reply.Elems[1:]; len(rewritten) > 0 {
		w.args = make([][]byte, len(rewritten))
		for i, arg := range rewritten {
			w.args[i] = arg.Bytes
		}
	}
	return true
}

// Standby is a connection for waits, one at a time. It connects when it has to.
type Standby struct {
	Routes *Routes
	// Credentials must not change unless the Standby is closed.
	Credentials Credentials

	addr    string
	conn    net.Conn
	replies *bufio.Reader
}

// Close drops the connection. The Standby can be used again.
func (s *Standby) Close() {
	if s.conn != nil {
		_ = s.conn.Close()
		s.conn = nil
	}
}

// Await follows a Try that found nothing. It reports true when another is worth making,
// and false when the timeout has passed or ctx has ended.
func (s *Standby) Await(ctx context.Context, w *Wait) bool {
	for tries := 0; ctx.Err() == nil && time.Now().Before(w.deadline); tries++ {
		table := s.Routes.Table()
		addr := table.Owner(w.slot)
		reply, err := s.ask(ctx, addr, w)
		text, failed := strings.CutPrefix(reply, "-")
		if err != nil || failed {
			s.Close()
		}
		w.wasReady = reply == "+READY"
		switch {
		case err == nil && !failed:
			return w.wasReady && ctx.Err() == nil
		case errors.Is(err, ErrDenied), failed && KindOf(text) != ErrUnavailable:
			// If this concerns the command, Try gets the same error. If it does not, as when
			// the node has too many clients, the command goes on by polling.
			s.Routes.Backoff(ctx, table, w.failures)
			w.failures++
			return ctx.Err() == nil
		}
		s.Routes.Redirect(w.slot, text, addr)
		s.Routes.Backoff(ctx, table, tries)
	}
	return false
}

// ask sends one RING.AWAIT, and returns its reply, which is one line.
func (s *Standby) ask(ctx context.Context, addr string, w *Wait) (string, error) {
	if err := s.connect(ctx, addr, w); err != nil {
		return "", err
	}
	conn, end := s.conn, "LAST"
	if w.wasReady {
		end = "FIRST"
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetWriteDeadline(time.Now().Add(dialTimeout))
	millis := max(time.Until(w.deadline).Milliseconds(), 0) + 1
	if _, err := conn.Write(w.wrap("RING.AWAIT", strconv.FormatInt(millis, 10), end)); err != nil {
		return "", err
	}
	for line := ""; ; s.Routes.doubtAtMostEvery(checkOwnerEvery) {
		_ = conn.SetReadDeadline(time.Now().Add(min(checkOwnerEvery, time.Until(w.deadline)+lateBy)))
		part, err := s.replies.ReadString('\n')
		line += part
		if !errors.Is(err, os.ErrDeadlineExceeded) || s.Routes.Table().Owner(w.slot) != addr || time.Since(w.deadline) >= lateBy {
			return strings.TrimSpace(line), err
		}
	}
}

func (s *Standby) connect(ctx context.Context, addr string, w *Wait) error {
	if s.conn != nil && s.addr == addr {
		return nil
	}
	s.Close()
	ctx, cancel := context.WithTimeout(ctx, min(dialTimeout, time.Until(w.deadline)+lateBy))
	defer cancel()
	conn, err := s.Credentials.Open(ctx, addr)
	if err == nil {
		s.addr, s.conn, s.replies = addr, conn, bufio.NewReaderSize(conn, 64)
	}
	return err
}
