package command

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/engine/shard"
)

// bitField is an integer within a string, with its highest bit first.
type bitField struct {
	offset int64
	width  uint
	signed bool
}

type fieldVerb uint8

const (
	getField fieldVerb = iota
	setField
	incrementField
)

// overflowRule says what becomes of a result that its field cannot hold.
type overflowRule uint8

const (
	wrapAround overflowRule = iota
	saturate
	refuse
)

// fieldOperation is one of the subcommands of BITFIELD.
type fieldOperation struct {
	bitField
	verb     fieldVerb
	overflow overflowRule
	operand  int64
}

// bytes returns the part of the string that holds the field: at most 9 bytes.
func (f bitField) bytes() (from, to int) {
	return int(f.offset / 8), int((f.offset+int64(f.width)-1)/8) + 1
}

// wrap returns the value that the field has if it is given n's low bits.
func (f bitField) wrap(n int64) int64 {
	unused := 64 - f.width
	if f.signed {
		return n << unused >> unused
	}
	return int64(uint64(n) << unused >> unused)
}

func (f bitField) limits() (least, most int64) {
	if f.signed {
		least = -1 << (f.width - 1)
		return least, ^least
	}
	return 0, ^(-1 << f.width)
}

// get returns the field's value, given its bytes.
func (f bitField) get(b []byte) (n int64) {
	for at, end := uint(f.offset%8), uint(f.offset%8)+f.width; at < end; at++ {
		n = n<<1 | int64(b[at/8]>>(7-at%8)&1)
	}
	return f.wrap(n)
}

func (f bitField) set(b []byte, n int64) {
	for i := range f.width {
		at := uint(f.offset%8) + f.width - 1 - i
		b[at/8] = b[at/8]&^(0x80>>(at%8)) | byte(n>>i&1)<<(7-at%8)
	}
}

// result returns what a field that holds old is to become, unless that is refused.
func (o *fieldOperation) result(old int64) (n int64, ok bool) {
	least, most := o.limits()
	n = o.operand
	// Redis reads a negative value for an unsigned field as a very large one.
	high := n >= 0 || !o.signed
	overflows := false
	if o.verb == incrementField {
		n, high = old+o.operand, o.operand > 0
		overflows = (n < old) != (o.operand < 0)
	}
	switch {
	case !overflows && least <= n && n <= most:
		return n, true
	case o.overflow == wrapAround:
		return o.wrap(n), true
	case high:
		return most, o.overflow == saturate
	}
	return least, o.overflow == saturate
}

// fieldArg parses a type such as i16 and an offset such as 100 or #2, or replies with the error.
func fieldArg(c *Call, kind, offset []byte) (f bitField, ok bool) {
	digits, widest := bytes.TrimPrefix(kind, []byte("u")), int64(63)
	if f.signed = bytes.HasPrefix(kind, []byte("i")); f.signed {
		digits, widest = kind[1:], 64
	}
	width, ok := parseInt(digits)
	if !ok || len(digits) == len(kind) || width < 1 || width > widest {
		c.Fail("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
		return f, false
	}
	unit := int64(1)
	if index, counted := bytes.CutPrefix(offset, []byte("#")); counted {
		offset, unit = index, width
	}
	f.width = uint(width)
	f.offset, ok = bitOffsetArg(c, offset, unit)
	return f, ok
}

// overflowArg parses a rule, or replies with the error.
func overflowArg(c *Call, arg []byte) (overflowRule, bool) {
	switch {
	case is(arg, "wrap"):
		return wrapAround, true
	case is(arg, "sat"):
		return saturate, true
	case is(arg, "fail"):
		return refuse, true
	}
	c.Fail("ERR Invalid OVERFLOW type specified")
	return 0, false
}

// appendFieldOperations parses BITFIELD's subcommands, or replies with the error.
func appendFieldOperations(c *Call, list []fieldOperation, args [][]byte) (_ []fieldOperation, ok bool) {
	var o fieldOperation
	for len(args) > 0 {
		switch word := args[0]; {
		case is(word, "get") && len(args) > 2:
			o.verb = getField
		case is(word, "set") && len(args) > 3:
			o.verb = setField
		case is(word, "incrby") && len(args) > 3:
			o.verb = incrementField
		case is(word, "overflow") && len(args) > 1:
			if o.overflow, ok = overflowArg(c, args[1]); !ok {
				return nil, false
			}
			args = args[2:]
			continue
		default:
			c.Fail(errSyntax)
			return nil, false
		}
		if o.bitField, ok = fieldArg(c, args[1], args[2]); !ok {
			return nil, false
		}
		if args = args[3:]; o.verb != getField {
			if o.operand, ok = intArg(c, args[0]); !ok {
				return nil, false
			}
			args = args[1:]
		}
		list = append(list, o)
	}
	return list, true
}

// bitfield makes BITFIELD and BITFIELD_RO.
func bitfield(mayWrite bool) Handler {
	return func(c *Call, args [][]byte) {
		operations, ok := appendFieldOperations(c, make([]fieldOperation, 0, 8), args[2:])
		if !ok {
			return
		}
		length := 0 // that the writes need
		for _, o := range operations {
			if _, to := o.bytes(); o.verb != getField {
				length = max(length, to)
			}
		}
		var s shard.String
		switch {
		case length == 0:
			s, ok = c.readString(args[1])
		case mayWrite:
			s, ok = c.openString(args[1])
		default:
			c.Fail("ERR BITFIELD_RO only supports the GET subcommand")
			return
		}
		// As in Redis, the string grows even if every write is then refused.
		grows := length > s.Len()
		if !ok || grows && !c.writeRange(&s, length, nil) {
			return
		}
		c.Spend(ItemWork * len(operations))
		c.Array(len(operations))
		changed := false
		for i := range operations {
			changed = operations[i].run(c, &s) || changed
		}
		if changed && !grows {
			c.countWriteTo(s.Memgest)
		}
	}
}

// run carries the operation out and replies. It reports whether the string changed.
func (o *fieldOperation) run(c *Call, s *shard.String) (changed bool) {
	var buffer [9]byte
	from, to := o.bytes()
	b := buffer[:to-from]
	copy(b, s.Read(min(from, s.Len()), min(to, s.Len())))
	old := o.get(b)
	if o.verb == getField {
		c.Int(old)
		return false
	}
	n, ok := o.result(old)
	switch {
	case !ok:
		c.Null()
		return false
	case o.verb == setField:
		c.Int(old)
	default:
		c.Int(n)
	}
	if n != old {
		o.set(b, n)
		c.Spend(s.Write(from, b))
	}
	return n != old
}
