package session

import (
	"errors"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// refuseFor is how long a refused client has to finish writing its pipeline, if
// its errors all fit the socket's buffers. If not, it has until it has read them.
const refuseFor = time.Second

// refusal is the state of a session that held too much memory.
//
// Closing its connection would tell the client nothing: it is usually in the
// middle of writing a pipeline, and would see only a reset. So the session keeps
// the replies that it has, and answers every later request with an error that says
// why. It only counts those requests, and makes the errors as the client reads.
type refusal struct {
	problem string
	since   time.Duration
	// owed is the number of errors that have yet to be made.
	owed int
	told bool
}

// Refuse frees all that the session holds except its replies, and makes it run no
// more commands. It then uses whatever input it is fed, and is Done once the
// client has been told why. Refuse reports false if that has been done already,
// or cannot be; the driver can then only close the connection.
func (s *Session) Refuse() bool {
	if s.refusal != nil || !s.admitted || s.done || s.midCommand() {
		return false
	}
	s.refusal = &refusal{problem: s.sv.errOverLimit(), since: s.sv.node.Now().Mono}
	s.endTransaction()
	if s.Blocked() {
		s.Withdraw()
		s.refusal.owed++
	}
	s.walk, s.wanted, s.parked = nil, 0, notParked
	// Every request is now too large, so the parser drops it as it arrives.
	s.parser.MaxRequest = 1
	s.account()
	return true
}

// refuseRequest takes a request that the parser has dropped, or an inline one.
func (s *Session) refuseRequest(err error) {
	s.refusal.owed++
	if err != nil && !errors.Is(err, resp.ErrTooLarge) {
		// Nothing after a protocol error can be read, so the rest is dropped whole.
		s.done = true
	}
}

// answerRefused makes the next few of the errors that are owed, once the replies
// before them have gone.
func (s *Session) answerRefused() {
	r := s.refusal
	if s.unsent() > 0 {
		return
	}
	if r.owed == 0 && !s.done && s.parked == notParked && s.sv.node.Now().Mono-r.since >= refuseFor {
		if s.done = true; !r.told {
			r.owed = 1
		}
	}
	for ; r.owed > 0 && len(s.call.Buf) < tightOutput; r.owed-- {
		s.call.Fail(r.problem)
		r.told = true
	}
	s.account()
}
