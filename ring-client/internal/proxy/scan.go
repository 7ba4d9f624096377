package proxy

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/ringkv/ring/libring/resp"
)

// scanRequest encodes a RING.SCAN, whose cursor covers the whole cluster, and
// returns the slot that it is routed by.
func scanRequest(cursor []byte, options ...[]byte) (request []byte, slot int, ok bool) {
	position, err := strconv.ParseUint(string(cursor), 10, 64)
	if err != nil || position>>48 >= slotCount {
		return nil, 0, false
	}
	args := append([][]byte{[]byte("RING.SCAN"), cursor}, options...)
	return resp.AppendCommand(nil, args...), int(position >> 48), true
}

// Commands on the whole key space flush the batch before and after themselves:
// they must see every earlier write of their client, and no later one.

func (s *session) scan(args [][]byte) {
	options := args[2:]
	onlyOtherTypes := false
	for i := 0; i+1 < len(options); {
		if !is(options[i], "type") {
			i += 2
			continue
		}
		onlyOtherTypes = !is(options[i+1], "string")
		options = slices.Delete(options, i, i+2)
	}
	request, slot, ok := scanRequest(args[1], options...)
	switch {
	case !ok:
		s.fail("ERR invalid cursor")
	case onlyOtherTypes:
		s.batch.answer(resp.AppendArray(resp.AppendBulk(resp.AppendArray(nil, 2), "0"), 0))
	default:
		s.flush()
		s.forward(request, slot, false)
		s.flush()
	}
}

func (s *session) keys(args [][]byte) {
	s.flush()
	defer func() { s.reserved = 0 }()
	var found []byte
	count := 0
	for cursor := []byte("0"); ; {
		request, slot, ok := scanRequest(cursor, []byte("MATCH"), args[1], []byte("COUNT"), []byte("2000"))
		if !ok {
			s.batch.answer(errMalformed)
			return
		}
		reply := s.fetch(request, slot)
		page := elements(reply)
		if len(page) != 2 {
			s.batch.answer(resultsOf(reply, 1)[0])
			return
		}
		for _, key := range elements(page[1]) {
			found = append(found, key...)
			count++
		}
		if len(found) > s.parser.MaxRequest {
			s.fail("ERR the reply to KEYS is too large for the proxy; use SCAN")
			return
		}
		next, _, _ := resp.ParseReply(page[0])
		if cursor = next.Bytes; string(cursor) == "0" {
			break
		}
		s.reserved = cap(found)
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
