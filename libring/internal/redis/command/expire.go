package command

import "math"

func expiryCommands() []*Command {
	const read, change, when = ReadOnly | Fast, Write | Fast, " [NX | XX | GT | LT]"
	return []*Command{
		onKeys("expire", -3, change, oneKey, expire(inSeconds, "expire"), "key seconds"+when, "Sets a TTL."),
		onKeys("pexpire", -3, change, oneKey, expire(inMillis, "pexpire"), "key ms"+when, "Sets a TTL in milliseconds."),
		onKeys("expireat", -3, change, oneKey, expire(atSeconds, "expireat"), "key unix-seconds"+when, "Sets a deadline."),
		onKeys("pexpireat", -3, change, oneKey, expire(atMillis, "pexpireat"), "key unix-ms"+when, "Sets a deadline in milliseconds."),
		onKeys("ttl", 2, read, oneKey, timeToLive(inSeconds), "key", "Returns the seconds left, -1 for no TTL, or -2 for no key."),
		onKeys("pttl", 2, read, oneKey, timeToLive(inMillis), "key", "TTL in milliseconds."),
		onKeys("expiretime", 2, read, oneKey, timeToLive(atSeconds), "key", "Returns the deadline in Unix seconds, -1 or -2."),
		onKeys("pexpiretime", 2, read, oneKey, timeToLive(atMillis), "key", "EXPIRETIME in milliseconds."),
		onKeys("persist", 2, change, oneKey, persist, "key", "Removes a TTL."),
	}
}

// expiry is the way in which a command gives a key's deadline.
type expiry uint8

const (
	noExpiry expiry = iota
	keepTTL
	persistTTL
	inSeconds
	inMillis
	atSeconds
	atMillis
)

func expiryNamed(word []byte) expiry {
	switch {
	case is(word, "ex"):
		return inSeconds
	case is(word, "px"):
		return inMillis
	case is(word, "exat"):
		return atSeconds
	case is(word, "pxat"):
		return atMillis
	}
	return noExpiry
}

func (e expiry) seconds() bool  { return e == inSeconds || e == atSeconds }
func (e expiry) relative() bool { return e == inSeconds || e == inMillis }

// deadline converts n to Unix milliseconds, unless that overflows.
func (e expiry) deadline(n, now int64) (int64, bool) {
	if e.seconds() {
		if n > math.MaxInt64/1000 || n < math.MinInt64/1000 {
			return 0, false
		}
		n *= 1000
	}
	if e.relative() {
		return n + now, n <= math.MaxInt64-now
	}
	return n, true
}

// deadlineArg returns the deadline that an option such as EX gives, or zero
// for none, or replies with the error.
func deadlineArg(c *Call, e expiry, arg []byte, name string) (int64, bool) {
	if e < inSeconds {
		return 0, true
	}
	n, ok := intArg(c, arg)
	if !ok {
		return 0, false
	}
	deadline, ok := e.deadline(n, c.Now())
	if !ok || n <= 0 {
		c.Fail(errExpireTime(name))
		return 0, false
	}
	return deadline, true
}

// expireOptions are the conditions of the EXPIRE family.
type expireOptions struct{ nx, xx, gt, lt bool }

func (o *expireOptions) parse(args [][]byte) (problem string) {
	for _, word := range args {
		switch {
		case is(word, "nx"):
			o.nx = true
		case is(word, "xx"):
			o.xx = true
		case is(word, "gt"):
			o.gt = true
		case is(word, "lt"):
			o.lt = true
		default:
			return "ERR Unsupported option " + printable(word)
		}
	}
	switch {
	case o.nx && (o.xx || o.gt || o.lt):
		return "ERR NX and XX, GT or LT options at the same time are not compatible"
	case o.gt && o.lt:
		return "ERR GT and LT options at the same time are not compatible"
	}
	return ""
}

// allows treats a key with no deadline as one that expires last.
func (o expireOptions) allows(old, next int64) bool {
	if old == 0 {
		return !o.xx && !o.gt
	}
	return !o.nx && (!o.gt || next > old) && (!o.lt || next < old)
}

// expire makes EXPIRE and its three siblings.
func expire(unit expiry, name string) Handler {
	return func(c *Call, args [][]byte) {
		var o expireOptions
		if problem := o.parse(args[3:]); problem != "" {
			c.Fail(problem)
			return
		}
		n, ok := intArg(c, args[2])
		if !ok {
			return
		}
		deadline, ok := unit.deadline(n, c.Now())
		if !ok {
			c.Fail(errExpireTime(name))
			return
		}
		item, found := c.Tx.Use(args[1])
		applies := found && o.allows(item.Deadline, deadline)
		if applies {
			// Zero would mean no deadline, not one long past.
			c.ExpireAt(item, max(deadline, 1))
		}
		c.Bool(applies)
	}
}

// timeToLive makes TTL and its three siblings.
func timeToLive(unit expiry) Handler {
	return func(c *Call, args [][]byte) {
		item, found := c.Look(args[1])
		n := item.Deadline
		switch {
		case !found:
			c.Int(-2)
			return
		case n == 0:
			c.Int(-1)
			return
		case unit.relative():
			n = max(n-c.Now(), 0)
		}
		if unit.seconds() {
			n = n/1000 + n%1000/500
		}
		c.Int(n)
	}
}

func persist(c *Call, args [][]byte) {
	item, _ := c.Tx.Use(args[1])
	if item.Deadline != 0 {
		c.ExpireAt(item, 0)
	}
	c.Bool(item.Deadline != 0)
}
