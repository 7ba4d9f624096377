package command

import (
	"bytes"
	"errors"
	"math"
	"strconv"

	"github.com/ringkv/ring/libring/resp"
)

const errNotDouble = "ERR value is not a valid float"

// strtod reads all of b as C's function of that name does, but refuses NaN. A number
// too large or too small for a float64 is not inRange, and gives an infinity or zero.
func strtod(b []byte) (f float64, inRange, ok bool) {
	if n, whole := parseInt(b); whole {
		return float64(n), true, true
	}
	if bytes.IndexByte(b, '_') >= 0 {
		return 0, false, false
	}
	exponentMarks := "eE"
	if bytes.ContainsAny(b, "xX") {
		if exponentMarks = "pP"; !bytes.ContainsAny(b, exponentMarks) {
			b = append(bytes.Clone(b), "p0"...) // Go wants an exponent after hexadecimal digits
		}
	}
	f, err := strconv.ParseFloat(string(b), 64)
	if err != nil {
		return f, false, errors.Is(err, strconv.ErrRange)
	}
	if i := bytes.IndexAny(b, exponentMarks); i >= 0 {
		b = b[:i]
	}
	underflow := f == 0 && bytes.ContainsAny(b, "123456789abcdefABCDEF")
	return f, !underflow, !math.IsNaN(f)
}

// parseDouble reads a score, a weight or a coordinate.
func parseDouble(b []byte) (float64, bool) {
	f, inRange, ok := strtod(b)
	return f, ok && inRange
}

// doubleArg is parseDouble, but replies with an error if it fails.
func doubleArg(c *Call, arg []byte, problem string) (float64, bool) {
	f, ok := parseDouble(arg)
	if !ok {
		c.Fail(problem)
	}
	return f, ok
}

// longestDouble bounds what appendDouble appends.
const longestDouble = 32

// appendDouble appends the fewest digits that read back as f, laid out as by Redis 7.2.
func appendDouble(dst []byte, f float64) []byte {
	if math.Signbit(f) {
		dst, f = append(dst, '-'), -f
	}
	if math.IsInf(f, 1) {
		return append(dst, "inf"...)
	}
	if f <= 1<<62 && f == math.Trunc(f) {
		return strconv.AppendInt(dst, int64(f), 10)
	}
	var buf [longestDouble]byte
	text := strconv.AppendFloat(buf[:0], f, 'e', -1, 64)
	mark := bytes.IndexByte(text, 'e')
	exponent, _ := strconv.Atoi(string(text[mark+1:]))
	digits := text[:1]
	if mark > 1 {
		digits = text[1:mark]
		digits[0] = text[0] // in place of the point
	}
	switch zeros := exponent - (len(digits) - 1); {
	case zeros >= 0 && zeros < 8:
		return append(append(dst, digits...), "0000000"[:zeros]...)
	case zeros < 0 && (zeros > -7 || max(exponent, -exponent) < 4):
		if exponent < 0 {
			return append(append(dst, "0.00000"[:1-exponent]...), digits...)
		}
		return append(append(append(dst, digits[:exponent+1]...), '.'), digits[exponent+1:]...)
	}
	if dst = append(dst, digits[0]); len(digits) > 1 {
		dst = append(append(dst, '.'), digits[1:]...)
	}
	if dst = append(dst, 'e'); exponent >= 0 {
		dst = append(dst, '+')
	}
	return strconv.AppendInt(dst, int64(exponent), 10)
}

// Double writes a score.
func (r *Reply) Double(f float64) {
	var buf [longestDouble]byte
	r.DoubleText(appendDouble(buf[:0], f))
}

// DoubleText writes a number that is already formatted: as a double in RESP3, and as a
// string in RESP2.
func (r *Reply) DoubleText(text []byte) {
	if r.Proto != resp.RESP3 {
		r.Bulk(text)
		return
	}
	var buf [2 * longestDouble]byte
	r.Encoded(append(append(append(buf[:0], byte(resp.Double)), text...), "\r\n"...))
}

// scoredLayout is how a reply lists the members of a sorted set.
type scoredLayout uint8

const (
	membersOnly scoredLayout = iota
	// scoresInline follows each member with its score, and scoresPaired puts the two in an array.
	scoresInline
	scoresPaired
)

// layoutFor returns the layout of a command that has the option WITHSCORES.
func (r *Reply) layoutFor(withScores bool) scoredLayout {
	switch {
	case !withScores:
		return membersOnly
	case r.Proto == resp.RESP3:
		return scoresPaired
	}
	return scoresInline
}

// open starts a list of n members.
func (l scoredLayout) open(c *Call, n int) {
	if l == scoresInline {
		n *= 2
	}
	c.Array(n)
}

func (l scoredLayout) write(c *Call, member []byte, score float64) {
	if l == scoresPaired {
		c.Encoded([]byte("*2\r\n"))
	}
	c.Bulk(member)
	c.Spend(elementWork)
	if l != membersOnly {
		c.Double(score)
		c.Spend(2 * elementWork)
	}
}
