// Package textfile reads text as editors and shells save it. Ring's daemons
// and tools read their files through it.
package textfile

import (
	"bufio"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// UTF8 returns r's text as UTF-8, with no byte-order mark before it. UTF-16 and
// UTF-32 are known by their mark or, in a text that starts with ASCII, by their
// zero bytes. Anything else passes through unchanged.
func UTF8(r *bufio.Reader) (io.Reader, error) {
	start, err := r.Peek(4)
	if err != nil && err != io.EOF {
		return nil, err
	}
	switch s := string(start); {
	case strings.HasPrefix(s, "\ufeff"):
		_, _ = r.Discard(len("\ufeff")) // It is buffered.
	case len(s) < 4:
	case s == "\xff\xfe\x00\x00", s[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(r), nil
	case s[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder().Reader(r), nil
	case s[:2] == "\xff\xfe", s[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(r), nil
	case s[:2] == "\xfe\xff", s[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(r), nil
	}
	return r, nil
}
