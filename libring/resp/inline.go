package resp

import (
	"bytes"
	"encoding/hex"
	"strings"
)

// keptLine is the largest buffer that a Parser keeps between requests.
const keptLine = 512

// inline splits one line into words, with redis-cli's quoting.
func (p *Parser) inline(args [][]byte, data []byte) ([][]byte, int, error) {
	maxLine := limit(p.MaxInline, 64<<10)
	from := min(p.checked, len(data))
	p.checked = 0
	end := bytes.IndexByte(data[from:], '\n')
	if from+end > maxLine || (end < 0 && len(data) > maxLine) {
		return args, 0, ProtocolError("too big inline request")
	}
	if end < 0 {
		p.checked = len(data)
		return args, 0, nil
	}
	end += from
	line, words := data[:end], p.unquoted[:0]
	if cap(words) < len(line) {
		words = make([]byte, 0, len(line))
		if len(line) <= keptLine {
			p.unquoted = words
		}
	}
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return args, end + 1, nil
		}
		if len(args) == limit(p.MaxArgs, 1<<20) {
			return args[:0], 0, ProtocolError("too big inline request")
		}
		start, ok := len(words), false
		if words, line, ok = appendWord(words, line); !ok {
			return args[:0], 0, ProtocolError("unbalanced quotes in request")
		}
		args = append(args, words[start:len(words):len(words)])
	}
}

func isSpace(c byte) bool { return c == ' ' || (c >= '\t' && c <= '\r') }

// appendWord unquotes the word at the front of line. A quote may open anywhere
// in a word, but must close at its end.
func appendWord(dst, line []byte) (out, rest []byte, ok bool) {
	var quote byte
	for i := 0; i < len(line); i++ {
		c := line[i]
		switch {
		case quote == 0 && (c == ' ' || c == '\t' || c == '\r'):
			return dst, line[i:], true
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote != 0 && c == quote:
			return dst, line[i+1:], i+1 == len(line) || isSpace(line[i+1])
		case quote == '"' && c == '\\' && i+1 < len(line):
			b, n := unescape(line[i+1:])
			dst, i = append(dst, b), i+n
		case quote == '\'' && c == '\\' && i+1 < len(line) && line[i+1] == '\'':
			dst, i = append(dst, '\''), i+1
		default:
			dst = append(dst, c)
		}
	}
	return dst, nil, quote == 0
}

// unescape decodes the n bytes that follow a backslash in double quotes.
func unescape(s []byte) (b byte, n int) {
	if s[0] == 'x' && len(s) >= 3 {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], s[1:3]); err == nil {
			return decoded[0], 3
		}
	}
	if i := strings.IndexByte("nrtba", s[0]); i >= 0 {
		return "\n\r\t\b\a"[i], 1
	}
	return s[0], 1
}
