package proxy

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// A node answers DBSIZE or FLUSHDB for the slots that it has at that moment.
// While slots move, asking each node in turn can therefore miss some or count
// them twice. Comparing slot tables would not show it: slots also move between
// two shards of one node, and a restarted node has its predecessor's address
// but none of its slots.
//
// So each request goes between two CLUSTER NODES, whose "myself" line gives the
// version of the node's map and the slots that the map gives this very process.
// If the line has not changed, the reply is for exactly those slots.

var requestNodes = resp.AppendCommand(nil, "CLUSTER", "NODES")

// slotSet is a set of slots.
type slotSet [keyslot.Count]bool

// survey is the outcome of asking each node once.
type survey struct {
	// replies are for the slots in covered, and no two are for the same slot.
	replies [][]byte
	covered slotSet
	// wrote means that some node may have changed something.
	wrote bool
}

func (v *survey) complete() bool { return !slices.Contains(v.covered[:], false) }

// add counts a reply, unless one of its slots has been counted.
func (v *survey) add(reply []byte, spans []router.Span) {
	overlaps := func(s router.Span) bool { return slices.Contains(v.covered[s.First:s.Last+1], true) }
	if len(spans) == 0 || slices.ContainsFunc(spans, overlaps) {
		return
	}
	v.replies = append(v.replies, reply)
	for _, s := range spans {
		for slot := s.First; slot <= s.Last; slot++ {
			v.covered[slot] = true
		}
	}
}

// askEachNode runs a request on the nodes of a table. It returns an error reply
// only for a failure that trying again would not mend.
func (s *session) askEachNode(table *router.Table, request []byte, write bool) (v *survey, failure []byte) {
	v = new(survey)
	wire := slices.Concat(requestNodes, request, requestNodes)
	for _, addr := range table.Nodes() {
		c := s.askNode(addr, wire, write)
		switch {
		case c.outcome == inDoubt && write:
			// The node may yet run it, and delete what the client writes next.
			return nil, errUnknown
		case c.outcome == local:
			return nil, failureAfter(v.wrote, c.reply)
		case c.outcome != answered:
			continue
		}
		earlier := frames(c.preamble)
		before, reply, after := ownLine(earlier[0]), earlier[1], ownLine(c.reply)
		v.wrote = v.wrote || write && mayHaveRun(reply)
		switch {
		case !isError(reply) && before == after:
			v.add(reply, spansIn(before))
		case isError(reply) && !isRefusal(reply) && !mayHaveRun(reply):
			return nil, failureAfter(v.wrote, reply)
		}
	}
	return v, nil
}

// askNode gives a flush a link of its own, since other clients' requests
// would wait behind it for as long as it takes.
func (s *session) askNode(addr string, wire []byte, write bool) *call {
	const frames = 3
	if !write {
		return s.exchange(s.proxy.links.shared(s.keyFor(addr)), wire, frames, false)
	}
	l := s.proxy.links.private(s.keyFor(addr))
	defer l.abort()
	return s.exchange(l, wire, frames, true)
}

// failureAfter turns a failure into UNKNOWN if something was written before it.
func failureAfter(wrote bool, failure []byte) []byte {
	if wrote {
		return jointFailure([][]byte{replyOK, failure}, true)
	}
	return failure
}

// ownLine returns what a node says of itself in its reply to CLUSTER NODES.
func ownLine(reply []byte) string {
	value, _, _ := resp.ParseReply(reply)
	for line := range bytes.Lines(value.Bytes) {
		if bytes.Contains(line, []byte(" myself,")) {
			return string(line)
		}
	}
	return ""
}

// spansIn returns the slots at the end of a line of CLUSTER NODES.
func spansIn(line string) (spans []router.Span) {
	const fieldsBeforeSlots = 8
	fields := strings.Fields(line)
	for _, field := range fields[min(fieldsBeforeSlots, len(fields)):] {
		from, to, isRange := strings.Cut(field, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.Atoi(from)
		last, lastErr := strconv.Atoi(to)
		if firstErr != nil || lastErr != nil || first > last || last >= keyslot.Count {
			return nil
		}
		spans = append(spans, router.Span{First: first, Last: last})
	}
	return spans
}

// readEveryNode returns replies to a read that cover each slot exactly once, or
// else one error reply.
func (s *session) readEveryNode(args ...[]byte) (replies [][]byte, failure []byte) {
	s.flush()
	request := resp.AppendCommand(nil, args...)
	for retry := new(retrier); ; {
		table, began := s.proxy.routes.Table(), time.Now()
		v, failure := s.askEachNode(table, request, false)
		switch {
		case failure != nil:
			return nil, failure
		case v.complete():
			return v.replies, nil
		case s.account.closed.Load() || !retry.wait(s, began, table):
			return nil, errDown
		}
	}
}

func (s *session) dbsize(args [][]byte) {
	replies, reply := s.readEveryNode(args...)
	if reply == nil {
		reply = joinSum(nil, nil, replies)
	}
	s.batch.answer(reply)
}

func (s *session) randomKey(args [][]byte) {
	replies, failure := s.readEveryNode(args...)
	keys := slices.DeleteFunc(replies, func(reply []byte) bool {
		v, _, _ := resp.ParseReply(reply)
		return v.Kind == resp.Null
	})
	switch {
	case failure != nil:
		s.batch.answer(failure)
	case len(keys) == 0:
		s.batch.answer(s.protocol.AppendNull(nil))
	default:
		s.batch.answer(keys[rand.IntN(len(keys))])
	}
}

// flushKeys runs FLUSHDB and FLUSHALL. Each node flushes once, which is fast.
// The slots that no node vouches for are then emptied key by key, which is
// slower, but ends however often they move.
func (s *session) flushKeys(args [][]byte) {
	if len(args) > 2 || len(args) == 2 && !is(args[1], "sync") && !is(args[1], "async") {
		s.fail(errSyntax)
		return
	}
	s.flush()
	v, failure := s.askEachNode(s.proxy.routes.Table(), resp.AppendCommand(nil, args...), true)
	if failure != nil {
		s.batch.answer(failure)
		return
	}
	failure = s.walkKeys(&v.covered, nil, func(keys [][]byte) []byte { return s.deleteUncovered(v, keys) })
	if failure != nil {
		s.batch.answer(failureAfter(v.wrote, failure))
		return
	}
	s.batch.answer(replyOK)
}

// deleteUncovered deletes those of some encoded keys whose slots have not been
// flushed, and returns an error reply if it cannot.
func (s *session) deleteUncovered(v *survey, keys [][]byte) (failure []byte) {
	requests := map[int][][]byte{}
	for _, encoded := range keys {
		key, _, _ := resp.ParseReply(encoded)
		if slot := slotOfKey(key.Bytes); !v.covered[slot] {
			requests[slot] = append(requests[slot], key.Bytes)
		}
	}
	note := func(out []byte, parts []call) []byte {
		reply := parts[0].reply
		v.wrote = v.wrote || mayHaveRun(reply)
		if isError(reply) && failure == nil {
			failure = bytes.Clone(reply)
		}
		return out
	}
	for slot, keys := range requests {
		s.forward(resp.AppendCommand(nil, slices.Insert(keys, 0, []byte("DEL"))...), slot, true).merge = note
	}
	s.flush()
	if s.account.closed.Load() {
		return errDown
	}
	return failure
}
