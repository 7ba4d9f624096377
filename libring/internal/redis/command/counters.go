package command

import (
	"bytes"
	"math"
	"math/big"
	"strconv"
	"strings"
)

func incr(c *Call, args [][]byte) { add(c, args[1], 1) }
func decr(c *Call, args [][]byte) { add(c, args[1], -1) }

func incrby(c *Call, args [][]byte) {
	if by, ok := intArg(c, args[2]); ok {
		add(c, args[1], by)
	}
}

func decrby(c *Call, args [][]byte) {
	if by, ok := intArg(c, args[2]); ok && by == math.MinInt64 {
		c.Fail("ERR decrement would overflow")
	} else if ok {
		add(c, args[1], -by)
	}
}

func add(c *Call, key []byte, by int64) {
	var n int64
	item, ok := c.Tx.Get(key)
	if !c.isString(item.Type) {
		return
	}
	if ok {
		if n, ok = intArg(c, item.Value); !ok {
			return
		}
	}
	sum := n + by
	if (sum < n) != (by < 0) {
		c.Fail("ERR increment or decrement would overflow")
		return
	}
	if value := strconv.AppendInt(c.Scratch(20)[:0], sum, 10); c.Fits(len(value)) {
		c.Put(key, value, 0, item.Deadline)
		c.Int(sum)
	}
}

// Redis computes INCRBYFLOAT in C's long double. These are its bounds on
// x86-64, with which 0.1 + 0.2 prints as 0.3; a float64 would show its error.
const (
	floatBits    = 64
	floatMaxExp  = 16384
	floatMinExp  = -16445
	floatMaxText = 5 << 10
)

// floatWork is the work of converting one digit.
const floatWork = 16

// parseFloat accepts what strtold does, less NaN, spaces and values out of range.
func parseFloat(b []byte) (*big.Float, bool) {
	if len(b) == 0 || len(b) >= floatMaxText {
		return nil, false
	}
	digits := b
	if b[0] == '-' || b[0] == '+' {
		digits = b[1:]
	}
	if is(digits, "inf") || is(digits, "infinity") {
		return new(big.Float).SetInf(b[0] == '-'), true
	}
	base, foreign := 10, "_pP"
	if len(digits) > 2 && is(digits[:2], "0x") {
		base, foreign = 0, "_"
	}
	if bytes.ContainsAny(digits, foreign) {
		return nil, false
	}
	f, _, err := big.ParseFloat(string(b), base, floatBits, big.ToNearestEven)
	if err != nil || f.IsInf() {
		return nil, false
	}
	exp := f.MantExp(nil)
	return f, exp >= floatMinExp && exp <= floatMaxExp
}

func formatFloat(f *big.Float) string {
	text := strings.TrimSuffix(strings.TrimRight(f.Text('f', 17), "0"), ".")
	if text == "-0" {
		return "0"
	}
	return text
}

func incrbyfloat(c *Call, args [][]byte) {
	item, found := c.Tx.Get(args[1])
	if !c.isString(item.Type) {
		return
	}
	// Conversion is slow for a number with thousands of digits, or of zeros.
	c.Spend(floatWork * min(len(item.Value)+len(args[2]), 2*floatMaxText))
	sum, valid := new(big.Float), true
	if found {
		sum, valid = parseFloat(item.Value)
	}
	by, ok := parseFloat(args[2])
	if !valid || !ok {
		c.Fail("ERR value is not a valid float")
		return
	}
	if text, ok := addFloats(c, sum, by); ok && c.Fits(len(text)) {
		c.Put(args[1], append(c.Scratch(len(text))[:0], text...), 0, item.Deadline)
		c.Text(text)
	}
}

// addFloats adds by to sum and returns the result as text, or replies with the error.
func addFloats(c *Call, sum, by *big.Float) (string, bool) {
	if sum.IsInf() || by.IsInf() || sum.Add(sum, by).MantExp(nil) > floatMaxExp {
		c.Fail("ERR increment would produce NaN or Infinity")
		return "", false
	}
	exp := sum.MantExp(nil)
	c.Spend(floatWork * max(exp, -exp))
	return formatFloat(sum), true
}
