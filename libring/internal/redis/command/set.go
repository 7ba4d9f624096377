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

func set(c *Call, args [][]byte) {
	key, value := args[1], args[2]
	if !c.Fits(len(value)) {
		return
	}
	if len(args) == 3 {
		c.Put(key, value, 0, 0)
		c.OK()
		return
	}
	var o setOptions
	if !o.parse(args[3:], true) {
		c.Fail(errSyntax)
		return
	}
	deadline, ok := deadlineArg(c, o.expiry, o.when, "set")
	if !ok {
		return
	}
	var memgest cluster.MemgestID
	if o.memgest != nil {
		if memgest, ok = memgestArg(c, o.memgest); !ok {
			return
		}
	}

	var old shard.Item
	var found bool
	if o.get || o.cond != always {
		old, found = c.Tx.Get(key)
	} else if o.expiry == keepTTL {
		old, _ = c.Tx.Peek(key)
	}
	if (o.get || o.cond == ifEqual) && !c.isString(old.Type) {
		return
	}
	allowed := o.allows(old, found)
	switch {
	case o.get:
		c.BulkOrNull(old.Value, found)
	case allowed:
		c.OK()
	default:
		c.Null()
	}
	switch {
	case !allowed:
		return
	case o.expiry == keepTTL:
		c.Put(key, value, memgest, old.Deadline)
	case deadline != 0 && deadline <= c.Now():
		if old, found = c.Tx.Peek(key); found {
			c.Delete(old)
		}
	default:
		c.Put(key, value, memgest, deadline)
	}
	if o.keep {
		c.Tx.Keep(key)
	}
}

func setnx(c *Call, args [][]byte) {
	if !c.Fits(len(args[2])) {
		return
	}
	_, found := c.Tx.Get(args[1])
	if !found {
		c.Put(args[1], args[2], 0, 0)
	}
	c.Bool(!found)
}

// setWithTTL makes SETEX and PSETEX.
func setWithTTL(unit expiry, name string) Handler {
	return func(c *Call, args [][]byte) {
		if deadline, ok := deadlineArg(c, unit, args[2], name); ok && c.Fits(len(args[3])) {
			c.Put(args[1], args[3], 0, deadline)
			c.OK()
		}
	}
}

func getset(c *Call, args [][]byte) {
	if !c.Fits(len(args[2])) {
		return
	}
	if old, found := c.Read(args[1]); c.isString(old.Type) {
		c.BulkOrNull(old.Value, found)
		c.Put(args[1], args[2], 0, 0)
	}
}

// pairsFit checks the keys and values of MSET or MSETNX, or replies with the error.
func pairsFit(c *Call, args [][]byte, name string) bool {
	if len(args)%2 == 0 {
		c.Fail(ErrArity(name))
		return false
	}
	for i := 2; i < len(args); i += 2 {
		if !c.Fits(len(args[i])) {
			return false
		}
	}
	return true
}

func putPairs(c *Call, args [][]byte) {
	for i := 1; i < len(args); i += 2 {
		c.Put(args[i], args[i+1], 0, 0)
	}
}

func mset(c *Call, args [][]byte) {
	if pairsFit(c, args, "mset") {
		putPairs(c, args)
		c.OK()
	}
}

func msetnx(c *Call, args [][]byte) {
	if !pairsFit(c, args, "msetnx") {
		return
	}
	for i := 1; i < len(args); i += 2 {
		if _, found := c.Tx.Get(args[i]); found {
			c.Int(0)
			return
		}
	}
	putPairs(c, args)
	c.Int(1)
}
