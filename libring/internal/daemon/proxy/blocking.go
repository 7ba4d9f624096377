package proxy

import (
	"bytes"
	"context"
	"errors"
	"strconv"
	"sync"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// A blocking command takes its element over a shared link, and waits for one on a
// connection of its session's own; see router.Standby.

// standbyBytes is what a wait costs: a connection, and a goroutine that watches the client.
const standbyBytes = 8 << 10

// These are the causes for which a wait ends early. The text of the last two is the reply.
var (
	errTimeUp     = errors.New("as if its time were up")
	errUnblocked  = errors.New("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	errInputEnded = errors.New("UNBLOCKED the client closed its side of the connection or sent more than --buffer-mib can queue, or the proxy is stopping; the command had no effect")
)

// blockedSessions has a way to end the wait of each session that waits, by its id.
type blockedSessions struct {
	mu   sync.Mutex
	byID map[int64]context.CancelCauseFunc
}

func (b *blockedSessions) add(id int64, end context.CancelCauseFunc) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.byID == nil {
		b.byID = map[int64]context.CancelCauseFunc{}
	}
	b.byID[id] = end
}

// end ends a session's wait, and reports whether it had one.
func (b *blockedSessions) end(id int64, cause error) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	end, ok := b.byID[id]
	if ok {
		end(cause)
		delete(b.byID, id)
	}
	return ok
}

func (b *blockedSessions) count() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.byID)
}

// block runs a blocking command to its end. Later requests wait behind it.
func (s *session) block(cmd *command, args [][]byte, slot int) {
	wait := router.NewWait(uint16(max(slot, 0)), args)
	for s.tryFindsNothing(wait, slot, cmd.Write) {
		switch err := s.await(wait); {
		case err == nil:
			continue
		case errors.Is(err, errTimeUp):
			s.batch.answer(s.protocol.AppendNullArray(nil))
		default:
			s.fail(err.Error())
			s.quitting = errors.Is(err, errInputEnded)
		}
		return
	}
}

// tryFindsNothing runs the batch, with one attempt at a blocking command as its last
// call. Unless it reports true, the client has been given the command's reply.
func (s *session) tryFindsNothing(wait *router.Wait, slot int, write bool) (nothing bool) {
	s.forward(wait.Try(), slot, write).merge = func(out []byte, parts []call) []byte {
		reply := parts[0].reply
		// Only the reply that says so has an integer for its first element.
		if _, first, _ := bytes.Cut(reply, []byte("\n")); reply[0] == '*' && bytes.HasPrefix(first, []byte(":")) {
			v, _, _ := resp.ParseReply(bytes.Clone(reply))
			if nothing = wait.FoundNothing(v); nothing {
				return out
			}
		}
		return append(s.growFor(out, parts), reply...)
	}
	s.flush()
	return nothing
}

// await returns nil when the command is worth another try, and otherwise why it is over.
func (s *session) await(wait *router.Wait) error {
	credentials := router.Credentials{TLS: s.proxy.links.tls, User: s.login.user, Password: s.login.password}
	if s.standby.Routes == nil || s.standby.Credentials != credentials {
		s.standby.Close()
		s.standby = router.Standby{Routes: s.proxy.routes, Credentials: credentials}
		s.chargeBudget()
	}
	ctx, end := context.WithCancelCause(context.Background())
	s.proxy.blocked.add(s.id, end)
	// A stopping proxy and an eviction end the input too.
	stopWatching := s.inbox.watchForEnd(func() { end(errInputEnded) })
	ready := s.standby.Await(ctx, wait)
	stopWatching()
	// The first cause stands, so a CLIENT UNBLOCK that was told 1 has had its way.
	s.proxy.blocked.end(s.id, context.Canceled)
	switch cause := context.Cause(ctx); {
	case !errors.Is(cause, context.Canceled):
		s.standby.Close()
		return cause
	case !ready:
		return errTimeUp
	}
	return nil
}

// unblock is CLIENT UNBLOCK. A node checks the user's rights and the arguments, on a
// request for a connection that cannot exist.
func (s *session) unblock(args [][]byte) {
	id, err := strconv.ParseInt(string(args[2]), 10, 64)
	if err != nil {
		s.fail(errNotInteger)
		return
	}
	check := append([][]byte{args[0], args[1], []byte("0")}, args[3:]...)
	if reply := s.fetch(resp.AppendCommand(nil, check...), anySlot); isError(reply) {
		s.batch.answer(reply)
		return
	}
	cause, count := errTimeUp, int64(0)
	if len(args) > 3 && is(args[3], "error") {
		cause = errUnblocked
	}
	if s.proxy.blocked.end(id, cause) {
		count = 1
	}
	s.batch.answer(resp.AppendInt(nil, count))
}
