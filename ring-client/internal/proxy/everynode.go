package proxy

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

var requestSlots = resp.AppendCommand(nil, "CLUSTER", "SLOTS")

// everyNode runs a request on each coordinator, and returns their replies or
// else one error reply.
//
// A node answers for the slots that it has at that moment, so in a failover
// the answers could skip some. Each node is therefore also asked for its
// layout before and after, and the whole is repeated until all agree.
func (s *session) everyNode(request []byte, write bool) (replies [][]byte, failure []byte) {
	s.flush()
	wire := slices.Concat(requestSlots, request, requestSlots)
	var retry retrier
	effect := false
	for {
		view, began := s.proxy.router.layout.Load(), time.Now()
		replies = replies[:0]
		for _, addr := range view.owners {
			c := s.askNode(addr, wire, write)
			if c.outcome == doubtful && write {
				return nil, errUnknown
			}
			if c.outcome == local {
				return nil, failureAfter(effect, c.reply)
			}
			if c.outcome != answered {
				break
			}
			before := frames(c.preamble)
			reply := before[1]
			if isError(reply) && isRefusal(reply) {
				break
			}
			if isError(reply) {
				return nil, failureAfter(effect, reply)
			}
			effect = write
			if !describes(before[0], addr, view) || !describes(c.reply, addr, view) {
				break
			}
			replies = append(replies, reply)
		}
		if len(replies) == len(view.owners) {
			return replies, nil
		}
		if s.account.evicted.Load() || !retry.wait(s, began, view, "") {
			return nil, failureAfter(effect, errDown)
		}
	}
}

// askNode gives a flush a link of its own, since other clients' requests
// would wait behind it for as long as it takes.
func (s *session) askNode(addr string, wire []byte, write bool) *call {
	const frames = 3
	if !write {
		return s.exchange(s.proxy.router.sharedLink(s.keyFor(addr)), wire, frames, false)
	}
	l := s.proxy.router.privateLink(s.keyFor(addr))
	defer l.abort()
	return s.exchange(l, wire, frames, true)
}

func failureAfter(effect bool, failure []byte) []byte {
	if effect {
		return jointFailure([][]byte{replyOK, failure}, true)
	}
	return failure
}

// describes reports whether a node's reply to CLUSTER SLOTS matches view.
func describes(reply []byte, addr string, view *layout) bool {
	value, _, _ := resp.ParseReply(reply)
	theirs, err := parseLayout(value, addr)
	return err == nil && theirs.equal(view)
}

// answerFromAll runs a request on every node and answers with the joined reply.
func (s *session) answerFromAll(args [][]byte, write bool, join joiner) {
	replies, reply := s.everyNode(resp.AppendCommand(nil, args...), write)
	if reply == nil {
		reply = join(nil, nil, replies)
	}
	s.batch.answer(reply)
}

func (s *session) dbsize(args [][]byte) { s.answerFromAll(args, false, joinSum) }

func (s *session) flushKeys(args [][]byte) { s.answerFromAll(args, true, joinOK) }

func (s *session) randomKey(args [][]byte) {
	s.answerFromAll(args, false, func(out []byte, _ []piece, replies [][]byte) []byte {
		keys := slices.DeleteFunc(replies, func(reply []byte) bool {
			v, _, _ := resp.ParseReply(reply)
			return v.Kind == resp.Null
		})
		if len(keys) == 0 {
			return s.protocol.AppendNull(out)
		}
		return append(out, keys[rand.IntN(len(keys))]...)
	})
}
