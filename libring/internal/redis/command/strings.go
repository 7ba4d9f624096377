package command

import (
	"bytes"
	"math"
)

func (s *Session) get(args [][]byte) {
	item, found := s.read(args[1])
	s.bulkOrNull(item.Value, found)
}

func (s *Session) mget(args [][]byte) {
	start := len(s.out)
	s.array(len(args) - 1)
	for _, key := range args[1:] {
		item, found := s.read(key)
		if len(s.out)-start+len(item.Value) > s.sv.maxBatch {
			s.out = s.out[:start]
			s.fail(s.errLongReply())
			return
		}
		s.bulkOrNull(item.Value, found)
	}
}

func (s *Session) getdel(args [][]byte) {
	item, found := s.read(args[1])
	s.bulkOrNull(item.Value, found)
	if found {
		s.drop(item)
	}
}

func (s *Session) getex(args [][]byte) {
	var o setOptions
	if !o.parse(args[2:], false) {
		s.fail(errSyntax)
		return
	}
	item, found := s.read(args[1])
	if !found {
		s.null()
		return
	}
	deadline, ok := s.deadlineArg(o.expiry, o.when, "getex")
	if !ok {
		return
	}
	s.bulk(item.Value)
	if deadline != 0 || (o.expiry == persistTTL && item.Deadline != 0) {
		s.expireAt(item, deadline)
	}
}

func (s *Session) delifeq(args [][]byte) {
	item, found := s.tx.Get(args[1])
	equal := found && bytes.Equal(item.Value, args[2])
	if equal {
		s.drop(item)
	}
	s.flag(equal)
}

func (s *Session) strlen(args [][]byte) {
	item, _ := s.read(args[1])
	s.integer(int64(len(item.Value)))
}

func (s *Session) getrange(args [][]byte) {
	first, ok := s.intArg(args[2])
	if !ok {
		return
	}
	last, ok := s.intArg(args[3])
	if !ok {
		return
	}
	item, _ := s.read(args[1])
	n := int64(len(item.Value))
	reversed := last < first && first < 0
	if first < 0 {
		first = max(first+n, 0)
	}
	if last < 0 {
		last = max(last+n, 0)
	}
	if last = min(last, n-1); reversed || first > last {
		s.bulk(nil)
	} else {
		s.bulk(item.Value[first : last+1])
	}
}

func (s *Session) appendValue(args [][]byte) {
	item, _ := s.tx.Get(args[1])
	s.splice(args[1], item.Value, len(item.Value), args[2], item.Deadline)
}

func (s *Session) setrange(args [][]byte) {
	offset, ok := s.intArg(args[2])
	if !ok {
		return
	}
	if offset < 0 {
		s.fail("ERR offset is out of range")
		return
	}
	item, _ := s.tx.Get(args[1])
	switch {
	case len(args[3]) == 0:
		s.integer(int64(len(item.Value)))
	case offset > math.MaxInt32:
		s.fits(int(offset))
	default:
		s.splice(args[1], item.Value, int(offset), args[3], item.Deadline)
	}
}

// splice stores old with patch written over it at offset, padded with zeros if
// need be, and replies with the new length.
func (s *Session) splice(key, old []byte, offset int, patch []byte, deadline int64) {
	n := max(len(old), offset+len(patch))
	if !s.fits(n) {
		return
	}
	value := s.build(n)
	clear(value[copy(value, old):])
	copy(value[offset:], patch)
	s.put(key, value, 0, deadline)
	s.integer(int64(n))
}
