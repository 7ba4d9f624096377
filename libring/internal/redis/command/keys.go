package command

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

func (s *Session) del(args [][]byte) {
	var n int64
	for _, key := range args[1:] {
		if item, found := s.tx.Get(key); found {
			s.drop(item)
			n++
		}
	}
	s.integer(n)
}

func (s *Session) exists(args [][]byte) {
	var n int64
	for _, key := range args[1:] {
		if _, found := s.look(key); found {
			n++
		}
	}
	s.integer(n)
}

func (s *Session) touch(args [][]byte) {
	var n int64
	for _, key := range args[1:] {
		if _, found := s.read(key); found {
			n++
		}
	}
	s.integer(n)
}

func (s *Session) keyType(args [][]byte) {
	if _, found := s.look(args[1]); found {
		s.simple("string")
	} else {
		s.simple("none")
	}
}

func (s *Session) rename(args [][]byte) {
	if _, ok := s.renameKey(args[1], args[2], true); ok {
		s.ok()
	}
}

func (s *Session) renamenx(args [][]byte) {
	if renamed, ok := s.renameKey(args[1], args[2], false); ok {
		s.flag(renamed)
	}
}

// renameKey replies only if it is not ok.
func (s *Session) renameKey(from, to []byte, replace bool) (renamed, ok bool) {
	item, found := s.tx.Get(from)
	if !found {
		s.fail("ERR no such key")
		return false, false
	}
	taken := s.taken(to, replace)
	if bytes.Equal(from, to) || (taken && !replace) {
		return false, true
	}
	s.putCopy(to, item, taken)
	s.tx.AllowWhenFull()
	s.drop(item)
	return true, true
}

// putCopy stores an item under another name. A name that is taken keeps its
// memgest, as on any write. A free one gets the item's, so that the copy
// survives what the original does and both halves of a rename share one log.
func (s *Session) putCopy(to []byte, item shard.Item, taken bool) {
	var memgest cluster.MemgestID
	if m := s.sv.node.Map().Memgest(item.Memgest); !taken && m != nil {
		if memgest = m.ID; m.Closing {
			memgest = m.MoveTo
		}
	}
	s.put(to, item.Value, memgest, item.Deadline)
}

// taken reports whether a key exists. If it is to be replaced anyway, a key
// that may have been lost counts as free.
func (s *Session) taken(key []byte, replace bool) (found bool) {
	if replace {
		_, found = s.tx.Peek(key)
	} else {
		_, found = s.tx.Get(key)
	}
	return found
}

func (s *Session) copyKey(args [][]byte) {
	replace, db := false, int64(0)
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case is(rest[0], "replace"):
			replace = true
		case is(rest[0], "db") && len(rest) > 1:
			var ok bool
			if db, ok = s.intArg(rest[1]); !ok {
				return
			}
			rest = rest[1:]
		default:
			s.fail(errSyntax)
			return
		}
	}
	if db != 0 {
		s.fail("ERR Copying to another database is not allowed in cluster mode")
		return
	}
	if bytes.Equal(args[1], args[2]) {
		s.fail("ERR source and destination objects are the same")
		return
	}
	item, found := s.tx.Get(args[1])
	taken := found && s.taken(args[2], replace)
	copied := found && (replace || !taken)
	if copied {
		s.putCopy(args[2], item, taken)
	}
	s.flag(copied)
}
