package command

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/cluster"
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

// exists is TOUCH too, since any read counts as a use of the key.
func (s *Session) exists(args [][]byte) {
	var n int64
	for _, key := range args[1:] {
		if _, found := s.read(key); found {
			n++
		}
	}
	s.integer(n)
}

func (s *Session) keyType(args [][]byte) {
	if _, found := s.read(args[1]); found {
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

// renameKey replies only if it is not ok. A key takes its memgest along to a
// free name, so that a rename does not change what it survives; a name that is
// in use keeps its own, as on any other write.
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
	var memgest cluster.MemgestID
	if m := s.sv.node.Map().Memgest(item.Memgest); !taken && m != nil {
		if memgest = m.ID; m.Closing {
			memgest = m.MoveTo
		}
	}
	s.put(to, item.Value, memgest, item.Deadline)
	s.drop(item)
	return true, true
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
	replace := false
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case is(rest[0], "replace"):
			replace = true
		case is(rest[0], "db") && len(rest) > 1:
			rest = rest[1:]
			if !s.databaseZero(rest[0], "ERR Copying to another database is not allowed in cluster mode") {
				return
			}
		default:
			s.fail(errSyntax)
			return
		}
	}
	if bytes.Equal(args[1], args[2]) {
		s.fail("ERR source and destination objects are the same")
		return
	}
	item, found := s.tx.Get(args[1])
	copied := found && (replace || !s.taken(args[2], false))
	if copied {
		s.put(args[2], item.Value, 0, item.Deadline)
	}
	s.flag(copied)
}

// databaseZero checks that arg names the only database, or replies with the error.
func (s *Session) databaseZero(arg []byte, problem string) bool {
	db, ok := s.intArg(arg)
	if ok && db != 0 {
		s.fail(problem)
	}
	return ok && db == 0
}
