package command

import "github.com/ringkv/ring/libring/internal/engine/collection/hash"

// These commands only set and read deadlines. The engine removes the fields that are due.

func fieldExpiryCommands() []*Command {
	const (
		read, change = ReadOnly | Fast, Write | DenyOOM | Fast
		fields       = " FIELDS count field [field ...]"
		when         = " [NX | XX | GT | LT]" + fields
	)
	return []*Command{
		onCollections("hexpire", -6, change, oneKey, expireFields(inSeconds, "hexpire"), "key seconds"+when, "Sets the TTL of fields."),
		onCollections("hpexpire", -6, change, oneKey, expireFields(inMillis, "hpexpire"), "key ms"+when, "Sets the TTL of fields in milliseconds."),
		onCollections("hexpireat", -6, change, oneKey, expireFields(atSeconds, "hexpireat"), "key unix-seconds"+when, "Sets the deadline of fields."),
		onCollections("hpexpireat", -6, change, oneKey, expireFields(atMillis, "hpexpireat"), "key unix-ms"+when, "Sets the deadline of fields in milliseconds."),
		onCollections("httl", -5, read, oneKey, fieldsTimeToLive(inSeconds), "key"+fields, "Returns for each field the seconds left, -1 for no TTL, or -2 for no field."),
		onCollections("hpttl", -5, read, oneKey, fieldsTimeToLive(inMillis), "key"+fields, "HTTL in milliseconds."),
		onCollections("hexpiretime", -5, read, oneKey, fieldsTimeToLive(atSeconds), "key"+fields, "Returns for each field the deadline in Unix seconds, -1 or -2."),
		onCollections("hpexpiretime", -5, read, oneKey, fieldsTimeToLive(atMillis), "key"+fields, "HEXPIRETIME in milliseconds."),
		onCollections("hpersist", -5, Write|Fast, oneKey, hpersist, "key"+fields, "Removes the TTL of fields."),
	}
}

// What these commands say of each field.
const (
	fieldMissing    = -2
	fieldHasNoTTL   = -1
	fieldUnchanged  = 0
	fieldChanged    = 1
	fieldWasDeleted = 2
)

// Redis words one mistake in two ways.
const (
	errFieldCountToSet = "ERR Parameter `numFields` should be greater than 0"
	errFieldCount      = "ERR Number of fields must be a positive integer"
)

// fieldsArgs parses "FIELDS count field ...", or replies with the error.
func fieldsArgs(c *Call, args [][]byte, errCount string) (fields [][]byte, ok bool) {
	switch count, ok := parseInt(args[1]); {
	case !is(args[0], "fields"):
		c.Fail("ERR Mandatory argument FIELDS is missing or not at the right position")
	case !ok || count < 1:
		c.Fail(errCount)
	case count != int64(len(args)-2):
		c.Fail("ERR The `numfields` parameter must match the number of arguments")
	default:
		c.Spend(4 * ItemWork * len(args))
		return args[2:], true
	}
	return nil, false
}

// fieldDeadlineArg parses a time, or replies with the error.
func fieldDeadlineArg(c *Call, unit expiry, arg []byte, name string) (int64, bool) {
	n, ok := intArg(c, arg)
	if !ok {
		return 0, false
	}
	switch deadline, ok := unit.deadline(n, c.Now()); {
	case n < 0:
		c.Fail("ERR invalid expire time, must be >= 0")
	case !ok || deadline > hash.MaxDeadline:
		c.Fail(errExpireTime(name))
	default:
		return deadline, true
	}
	return 0, false
}

// expireFields makes HEXPIRE and its three siblings.
func expireFields(unit expiry, name string) Handler {
	return func(c *Call, args [][]byte) {
		h, col, ok := openHash(c, args[1])
		if !ok {
			return
		}
		deadline, ok := fieldDeadlineArg(c, unit, args[2], name)
		if !ok {
			return
		}
		var condition expireOptions
		rest := args[3:]
		if condition.parse(rest[:1]) == "" {
			rest = rest[1:]
		}
		fields, ok := fieldsArgs(c, rest, errFieldCountToSet)
		if !ok {
			return
		}
		c.Array(len(fields))
		for _, field := range fields {
			switch {
			case !h.Fields().Has(field):
				c.Int(fieldMissing)
			case !condition.allows(h.Deadline(field), deadline):
				c.Int(fieldUnchanged)
			case deadline <= c.Now():
				h.Delete(field)
				c.Int(fieldWasDeleted)
			default:
				h.SetDeadline(field, deadline)
				c.Int(fieldChanged)
			}
		}
		c.Save(col)
	}
}

// fieldsTimeToLive makes HTTL and its three siblings. Unlike TTL, they round up.
func fieldsTimeToLive(unit expiry) Handler {
	return func(c *Call, args [][]byte) {
		h, ok := readHash(c, args[1])
		if !ok {
			return
		}
		fields, ok := fieldsArgs(c, args[2:], errFieldCount)
		if !ok {
			return
		}
		c.Array(len(fields))
		for _, field := range fields {
			n := h.Deadline(field)
			if n == 0 {
				c.Int(withoutTTL(h, field))
				continue
			}
			if unit.relative() {
				n -= c.Now()
			}
			if unit.seconds() {
				n = (n + 999) / 1000
			}
			c.Int(n)
		}
	}
}

// withoutTTL is the answer for a field that has no deadline.
func withoutTTL(h hash.Hash, field []byte) int64 {
	if h.Fields().Has(field) {
		return fieldHasNoTTL
	}
	return fieldMissing
}

func hpersist(c *Call, args [][]byte) {
	h, col, ok := openHash(c, args[1])
	if !ok {
		return
	}
	fields, ok := fieldsArgs(c, args[2:], errFieldCount)
	if !ok {
		return
	}
	c.Array(len(fields))
	for _, field := range fields {
		if h.Persist(field) {
			c.Int(fieldChanged)
		} else {
			c.Int(withoutTTL(h, field))
		}
	}
	c.Save(col)
}
