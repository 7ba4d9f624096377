package proxy

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// Commands on the whole key space flush the batch before and after themselves:
// they must see every earlier write of their client, and no later one.

const errInvalidCursor = "ERR invalid cursor"

var (
	countOne  = [][]byte{[]byte("COUNT"), []byte("1")}
	countMany = [][]byte{[]byte("COUNT"), []byte("2000")}
)

func scanRequest(from cursor, options [][]byte) []byte {
	args := [][]byte{[]byte("RING.SCAN"), strconv.AppendUint(nil, from.long(), 10)}
	return resp.AppendCommand(nil, append(args, options...)...)
}

// scanPage runs one RING.SCAN. It returns encoded keys, or else an error reply.
func (s *session) scanPage(from cursor, options [][]byte) (next cursor, keys [][]byte, failure []byte) {
	reply := s.fetch(scanRequest(from, options), int(from.first))
	if isError(reply) {
		return next, nil, reply
	}
	page := elements(reply)
	if len(page) != 2 {
		return next, nil, errMalformed
	}
	text, _, _ := resp.ParseReply(page[0])
	next, ok := parseCursor(text.Bytes)
	if !ok {
		return next, nil, errMalformed
	}
	return next, elements(page[1]), nil
}

// ringScan passes a RING.SCAN on, with the nodes' own cursor.
func (s *session) ringScan(args [][]byte) {
	from, ok := parseCursor(args[1])
	if !ok {
		s.fail(errInvalidCursor)
		return
	}
	s.flush()
	s.forward(scanRequest(from, args[2:]), int(from.first), false)
	s.flush()
}

func (s *session) scan(args [][]byte) {
	from, ok := parseCursor(args[1])
	if !ok {
		s.fail(errInvalidCursor)
		return
	}
	s.flush()
	options := args[2:]
	next, keys, failure := s.scanPage(from, options)
	// A client's cursor has no room for the position's last bits. Rounding down
	// would repeat a key on nearly every page, and rounding up may skip one. So
	// look at the next hash, and take its keys only if they would be skipped.
	for failure == nil && next.position%positionStep != 0 {
		roundedUp := uint64(next.position/positionStep+1) * positionStep
		var more [][]byte
		next, more, failure = s.scanPage(next, slices.Concat(options, countOne))
		if uint64(next.position) > roundedUp {
			next.position = uint32(roundedUp)
		} else {
			keys = append(keys, more...)
		}
	}
	if failure != nil {
		s.batch.answer(failure)
		return
	}
	reply := resp.AppendBulk(resp.AppendArray(nil, 2), strconv.FormatUint(next.short(), 10))
	s.answerLarge(append(resp.AppendArray(reply, len(keys)), bytes.Join(keys, nil)...))
}

// walkKeys passes pages of encoded keys to visit, until it or a node gives an
// error reply. A key that exists throughout comes exactly once, however slots
// move, unless its slot is in skip: it may then come or not.
func (s *session) walkKeys(skip *slotSet, options [][]byte, visit func(keys [][]byte) (failure []byte)) (failure []byte) {
	options = slices.Concat(options, countMany)
	// When a range of slots is split in mid-scan, the node goes on with the first
	// part. The others wait here, so that they do not have to start over.
	var postponed []cursor
	for from := (cursor{}); ; {
		for from.position == 0 && skip[from.first] {
			if from.first++; from.first == keyslot.Count {
				return nil
			}
		}
		next, keys, failure := s.scanPage(from, options)
		if failure == nil {
			failure = visit(keys)
		}
		if failure != nil {
			return failure
		}
		rangeDone, last := next.position == 0, next.last
		if rangeDone {
			last = (next.first + keyslot.Count - 1) % keyslot.Count
		}
		if from.position != 0 && last < from.last {
			postponed = append(postponed, cursor{last + 1, from.last, from.position})
		}
		switch n := len(postponed); {
		case rangeDone && n > 0:
			from, postponed = postponed[n-1], postponed[:n-1]
		case next == cursor{}:
			return nil
		default:
			from = next
		}
	}
}

func (s *session) keys(args [][]byte) {
	s.flush()
	var found []byte
	count := 0
	failure := s.walkKeys(new(slotSet), [][]byte{[]byte("MATCH"), args[1]}, func(keys [][]byte) []byte {
		for _, key := range keys {
			found = append(found, key...)
		}
		count, s.reserved = count+len(keys), cap(found)
		if len(found) > s.parser.MaxRequest {
			return resp.AppendError(nil, "ERR the reply to KEYS is too large for the proxy; use SCAN")
		}
		return nil
	})
	s.reserved = 0
	if failure != nil {
		s.batch.answer(failure)
		return
	}
	s.answerLarge(append(resp.AppendArray(nil, count), found...))
}

// fetch runs a read for the proxy's own use. The batch must be empty.
func (s *session) fetch(request []byte, slot int) []byte {
	reply := errDown
	s.forward(request, slot, false).merge = func(out []byte, parts []call) []byte {
		reply = bytes.Clone(parts[0].reply)
		return out
	}
	s.flush()
	return reply
}
