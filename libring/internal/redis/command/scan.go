package command

import (
	"strconv"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// maxScanCount caps COUNT, which is only a hint.
const maxScanCount = 10_000

// scanRequest is the arguments of SCAN or RING.SCAN.
type scanRequest struct {
	cursor     uint64
	pattern    glob
	count      int
	withValues bool
	// otherType: TYPE named something that no key here is.
	otherType bool
}

// scanArgs parses a scan, or replies with the error.
func (s *Session) scanArgs(args [][]byte, ring bool) (r scanRequest, ok bool) {
	if r.cursor, ok = parseUint(args[1]); !ok {
		s.fail("ERR invalid cursor")
		return r, false
	}
	r.count = 10
	for rest := args[2:]; len(rest) > 0; {
		word, hasNext := rest[0], len(rest) > 1
		switch {
		case ring && is(word, "withvalues"):
			r.withValues, rest = true, rest[1:]
			continue
		case hasNext && is(word, "match"):
			r.pattern, ok = s.globArg(rest[1])
		case hasNext && is(word, "type"):
			r.otherType = !is(rest[1], "string")
		case hasNext && is(word, "count"):
			var n int64
			if n, ok = s.intArg(rest[1]); ok && n < 1 {
				s.fail(errSyntax)
				ok = false
			}
			r.count = int(min(n, maxScanCount))
		default:
			s.fail(errSyntax)
			ok = false
		}
		if !ok {
			return r, false
		}
		rest = rest[2:]
	}
	return r, true
}

// page is the keys that one call of a scan returns, already encoded.
type page struct {
	count int
	body  []byte
}

// scanPage gathers keys in the slots first to last from s.tx.
func (s *Session) scanPage(r scanRequest, first, last uint16) (p page, next uint32, done bool) {
	next, done = s.visit(uint32(r.cursor), r.count, r.pattern, func(item shard.Item) {
		if slot := keyslot.Of(item.Key); r.otherType || slot < first || slot > last {
			return
		}
		p.count++
		if !r.withValues {
			p.body = resp.AppendBulk(p.body, item.Key)
			return
		}
		p.body = resp.AppendBulk(resp.AppendBulk(resp.AppendArray(p.body, 4), item.Key), item.Value)
		p.body = resp.AppendInt(resp.AppendBulk(p.body, s.sv.memgestName(item.Memgest)), item.Deadline)
	})
	return p, next, done
}

func (s *Session) replyPage(cursor uint64, p page) {
	s.array(2)
	s.text(strconv.FormatUint(cursor, 10))
	s.array(p.count)
	s.out = append(s.out, p.body...)
}

// scan covers the node's shards in the order of their slots. Its cursor is
//
//	(a slot of the shard + 1) << 32 | position in the shard
//
// so a cursor whose shard has gone to another node is redirected there rather
// than skipping the rest of it. An upper half of zero means the first shard.
func (s *Session) scan(args [][]byte) delay {
	r, ok := s.scanArgs(args, false)
	if !ok {
		return notParked
	}
	if !s.sv.formed() {
		return s.park(forOwner)
	}
	legs, upper := s.sv.shardLegs(), r.cursor>>32
	if upper == 0 && len(legs) > 0 {
		upper = uint64(legs[0].slot) + 1
	}
	if upper == 0 || upper > keyslot.Count {
		s.replyPage(0, page{})
		return notParked
	}
	slot := uint16(upper - 1)
	return s.transact(slot, func(s *Session, _ [][]byte) {
		p, next, done := s.scanPage(r, 0, keyslot.Count-1)
		if !done {
			s.replyPage(upper<<32|uint64(next), p)
			return
		}
		for _, l := range legs {
			if l.slot > slot {
				s.replyPage(uint64(l.slot+1)<<32, p)
				return
			}
		}
		s.replyPage(0, p)
	}, nil)
}

// ringScan covers the cluster a slice at a time. Its cursor is
//
//	first slot << 48 | last slot << 32 | position
//
// and says that the keys of those slots have been returned up to the position.
// That stays true whoever owns the slots. If they have been split since, the
// scan goes on in the first part and starts the others afresh.
func (s *Session) ringScan(args [][]byte) delay {
	r, ok := s.scanArgs(args, true)
	if !ok {
		return notParked
	}
	first, last, begun := uint16(r.cursor>>48), uint16(r.cursor>>32), uint32(r.cursor) != 0
	if first >= keyslot.Count || last >= keyslot.Count || (begun && last < first) {
		s.fail("ERR invalid cursor")
		return notParked
	}
	return s.transact(first, func(s *Session, _ [][]byte) {
		if end := s.sv.node.Map().SliceOf(first).Last; !begun || end < last {
			last = end
		}
		p, next, done := s.scanPage(r, first, last)
		if done {
			s.replyPage(uint64((last+1)%keyslot.Count)<<48, p)
		} else {
			s.replyPage(uint64(first)<<48|uint64(last)<<32|uint64(next), p)
		}
	}, nil)
}
