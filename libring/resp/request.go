package resp

import (
	"errors"
	"slices"
	"strconv"
)

// ErrTooLarge reports a well-formed request that passes a Parser's MaxBulk or
// MaxRequest. The stream is still usable: the Parser discards the rest of that
// request as it arrives.
var ErrTooLarge = errors.New("request is too large")

// Parser finds the requests in one client's stream, in multibulk or inline
// form. The zero Parser is ready to use; a zero limit means its default.
type Parser struct {
	// MaxArgs bounds a request's arguments. The default is 1,048,576.
	MaxArgs int
	// MaxBulk bounds one argument's bytes. The default is 512 MiB.
	MaxBulk int
	// MaxInline bounds an inline request's bytes. The default is 64 KiB.
	MaxInline int
	// MaxRequest bounds a multibulk request's bytes. The default is 1 GiB.
	MaxRequest int

	// An unfinished request has been checked up to offset checked, after
	// which missing arguments are still to come.
	checked, missing int
	// What is left of a refused request: bytes, then whole arguments.
	dropBytes, dropArgs int

	start    int
	unquoted []byte
}

// Parse finds the first request in data, and returns its arguments in dst[:0]
// and the number of bytes used. The arguments are valid until data changes or
// Parse is called again. Empty requests are skipped.
//
// If it returns no arguments and no error, the request is unfinished: drop the
// n bytes used, append what arrives, and call again. After [ErrTooLarge], drop
// n bytes and go on. Any other error is a [ProtocolError].
func (p *Parser) Parse(dst [][]byte, data []byte) (args [][]byte, n int, err error) {
	args = dst[:0]
	for n < len(data) {
		var used int
		p.start = n
		switch {
		case p.dropBytes|p.dropArgs != 0:
			used, err = p.drop(data[n:])
		case data[n] == '*':
			args, used, err = p.multibulk(args, data[n:])
		default:
			args, used, err = p.inline(args, data[n:])
		}
		n += used
		if used == 0 || err != nil || len(args) > 0 {
			break
		}
	}
	return args, n, err
}

// Start returns where, in its data, the request that Parse just returned
// begins. To put the request off, drop only that many bytes and parse it again.
func (p *Parser) Start() int { return p.start }

func (p *Parser) multibulk(args [][]byte, data []byte) ([][]byte, int, error) {
	at, missing := p.checked, p.missing
	// Slices from an earlier call may point into a buffer that has moved, so
	// a resumed request is only checked, and collected once it is whole.
	resumed := at > 0
	p.checked, p.missing = 0, 0
	if !resumed {
		count, next := readLength(data, 1)
		if next == incomplete {
			return args, 0, nil
		}
		if next == malformed || count > int64(limit(p.MaxArgs, 1<<20)) {
			return args, 0, ProtocolError("invalid multibulk length")
		}
		at, missing = next, int(max(count, 0))
	}
	maxBulk, maxRequest := limit(p.MaxBulk, maxLength), limit(p.MaxRequest, 1<<30)
	for ; missing > 0; missing-- {
		size, start, err := bulkHeader(data, at)
		if err != nil {
			return args[:0], 0, err
		}
		end := start + size
		if start != incomplete && (size > maxBulk || end+2 > maxRequest) {
			p.dropBytes, p.dropArgs = size+2, missing-1
			return args[:0], start, ErrTooLarge
		}
		if start == incomplete || end+2 > len(data) {
			p.checked, p.missing = at, missing
			return args[:0], 0, nil
		}
		if data[end] != '\r' || data[end+1] != '\n' {
			return args[:0], 0, ProtocolError("expected CRLF after a bulk string")
		}
		if !resumed {
			args = append(args, data[start:end:end])
		}
		at = end + 2
	}
	if resumed {
		// The count can be trusted now that all of the arguments have arrived.
		count, _ := readLength(data, 1)
		return p.multibulk(slices.Grow(args, int(count)), data)
	}
	return args, at, nil
}

// bulkHeader reads "$size\r\n" at data[at:]. Start is incomplete, or where the
// string begins.
func bulkHeader(data []byte, at int) (size, start int, err error) {
	if at == len(data) {
		return 0, incomplete, nil
	}
	if data[at] != '$' {
		return 0, 0, ProtocolError("expected '$', got " + strconv.QuoteRuneToASCII(rune(data[at])))
	}
	n, start := readLength(data, at+1)
	if start == malformed || n < 0 || n > maxLength {
		return 0, 0, ProtocolError("invalid bulk length")
	}
	return int(n), start, nil
}

// drop discards one piece of a refused request.
func (p *Parser) drop(data []byte) (int, error) {
	if p.dropBytes > 0 {
		n := min(p.dropBytes, len(data))
		p.dropBytes -= n
		return n, nil
	}
	size, start, err := bulkHeader(data, 0)
	if start != incomplete {
		p.dropBytes, p.dropArgs = size+2, p.dropArgs-1
	}
	return start, err
}
