package command

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// condition is what must be true of a key for SET to write it.
type condition uint8

const (
	always condition = iota
	ifAbsent
	ifPresent
	ifEqual
)

// setOptions are the options of SET, and those of GETEX.
type setOptions struct {
	cond    condition
	equal   []byte
	get     bool
	keep    bool
	expiry  expiry
	when    []byte
	memgest []byte // nil if none is named
}

// parse reads options as Redis does: one may be repeated, but not contradicted.
func (o *setOptions) parse(args [][]byte, isSet bool) bool {
	for ; len(args) > 0; args = args[1:] {
		word, hasNext := args[0], len(args) > 1
		cond, exp := o.cond, o.expiry
		switch timed := expiryNamed(word); {
		case timed != noExpiry && hasNext:
			o.expiry, o.when, args = timed, args[1], args[1:]
		case !isSet && is(word, "persist"):
			o.expiry = persistTTL
		case !isSet:
			return false
		case is(word, "keepttl"):
			o.expiry = keepTTL
		case is(word, "nx"):
			o.cond = ifAbsent
		case is(word, "xx"):
			o.cond = ifPresent
		case is(word, "keep"):
			o.keep = true
		case is(word, "get"):
			o.get = true
		case is(word, "ifeq") && hasNext && cond == always:
			o.cond, o.equal, args = ifEqual, args[1], args[1:]
		case is(word, "memgest") && hasNext && o.memgest == nil:
			o.memgest, args = args[1], args[1:]
		default:
			return false
		}
		if (cond != always && cond != o.cond) || (exp != noExpiry && exp != o.expiry) {
			return false
		}
	}
	return true
}

func (o *setOptions) allows(old shard.Item, found bool) bool {
	switch o.cond {
	case ifAbsent:
		return !found
	case ifPresent:
		return found
	case ifEqual:
		return found && bytes.Equal(old.Value, o.equal)
	}
	return true
}

func (s *Session) set(args [][]byte) {
	key, value := args[1], args[2]
	if !s.fits(len(value)) {
		return
	}
	if len(args) == 3 {
		s.put(key, value, 0, 0)
		s.ok()
		return
	}
	var o setOptions
	if !o.parse(args[3:], true) {
		s.fail(errSyntax)
		return
	}
	deadline, ok := s.deadlineArg(o.expiry, o.when, "set")
	if !ok {
		return
	}
	var memgest cluster.MemgestID
	if o.memgest != nil {
		if memgest, ok = s.memgestArg(o.memgest); !ok {
			return
		}
	}

	var old shard.Item
	var found bool
	if o.get || o.cond != always {
		old, found = s.tx.Get(key)
	} else if o.expiry == keepTTL {
		old, _ = s.tx.Peek(key)
	}
	allowed := o.allows(old, found)
	switch {
	case o.get:
		s.bulkOrNull(old.Value, found)
	case allowed:
		s.ok()
	default:
		s.null()
	}
	switch {
	case !allowed:
		return
	case o.expiry == keepTTL:
		s.put(key, value, memgest, old.Deadline)
	case deadline != 0 && deadline <= s.now():
		if old, found = s.tx.Peek(key); found {
			s.drop(old)
		}
	default:
		s.put(key, value, memgest, deadline)
	}
	if o.keep {
		s.tx.Keep(key)
	}
}

func (s *Session) setnx(args [][]byte) {
	if !s.fits(len(args[2])) {
		return
	}
	_, found := s.tx.Get(args[1])
	if !found {
		s.put(args[1], args[2], 0, 0)
	}
	s.flag(!found)
}

// setWithTTL makes SETEX and PSETEX.
func setWithTTL(unit expiry, name string) handler {
	return func(s *Session, args [][]byte) {
		if deadline, ok := s.deadlineArg(unit, args[2], name); ok && s.fits(len(args[3])) {
			s.put(args[1], args[3], 0, deadline)
			s.ok()
		}
	}
}

func (s *Session) getset(args [][]byte) {
	if s.fits(len(args[2])) {
		s.get(args)
		s.put(args[1], args[2], 0, 0)
	}
}

// pairsFit checks the keys and values of MSET or MSETNX, or replies with the error.
func (s *Session) pairsFit(args [][]byte, name string) bool {
	if len(args)%2 == 0 {
		s.fail(errArity(name))
		return false
	}
	for i := 2; i < len(args); i += 2 {
		if !s.fits(len(args[i])) {
			return false
		}
	}
	return true
}

func (s *Session) putPairs(args [][]byte) {
	for i := 1; i < len(args); i += 2 {
		s.put(args[i], args[i+1], 0, 0)
	}
}

func (s *Session) mset(args [][]byte) {
	if s.pairsFit(args, "mset") {
		s.putPairs(args)
		s.ok()
	}
}

func (s *Session) msetnx(args [][]byte) {
	if !s.pairsFit(args, "msetnx") {
		return
	}
	for i := 1; i < len(args); i += 2 {
		if _, found := s.tx.Get(args[i]); found {
			s.integer(0)
			return
		}
	}
	s.putPairs(args)
	s.integer(1)
}
