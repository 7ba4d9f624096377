package transfer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/ringkv/ring/libring/textfile"
)

// maxLine is room for the largest value that a node can be set to take
// (256 MiB) with every byte escaped, and its key.
const maxLine = 520 << 20

// lineReader yields the lines of text as editors and shells save it.
type lineReader struct {
	scanner *bufio.Scanner
	// number is that of the latest line, and ended says that it had a line end.
	number int
	ended  bool
	// searched bytes of the unfinished line hold no line end.
	searched int
}

func newLineReader(r io.Reader) (*lineReader, error) {
	text, err := asUTF8(bufio.NewReader(r))
	if err != nil {
		return nil, err
	}
	l := &lineReader{scanner: bufio.NewScanner(text)}
	l.scanner.Buffer(make([]byte, 256<<10), maxLine)
	l.scanner.Split(l.split)
	return l, nil
}

// asUTF8 decodes text, and names the other things that people give by mistake.
func asUTF8(r *bufio.Reader) (io.Reader, error) {
	switch start, err := r.Peek(4); {
	case err == io.EOF:
		return bytes.NewReader(start), nil
	case err != nil:
		return nil, err
	case string(start[:2]) == "\x1f\x8b":
		return nil, errors.New("it is compressed; use gunzip -c FILE | ring-client load")
	case string(start) == "REDI":
		return nil, errors.New("it is a Redis RDB file; start redis-server on it and use ring-client import")
	}
	return textfile.UTF8(r)
}

// split ends a line at LF, CRLF or a lone CR. JSON strings hold none of them raw.
func (l *lineReader) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := len(data)
	if i := bytes.IndexAny(data[l.searched:], "\r\n"); i >= 0 {
		end = l.searched + i
	}
	rest := data[end:]
	if len(data) == 0 || !atEOF && (len(rest) == 0 || string(rest) == "\r") {
		l.searched = end
		return 0, nil, nil
	}
	l.searched, l.ended = 0, len(rest) > 0
	if bytes.HasPrefix(rest, []byte("\r\n")) {
		return end + 2, data[:end], nil
	}
	return min(end+1, len(data)), data[:end], nil
}

// next returns the next line that is not blank, trimmed, or io.EOF. The line
// is valid until the next call.
func (l *lineReader) next() ([]byte, error) {
	for l.scanner.Scan() {
		l.number++
		// Files that were joined have byte-order marks in the middle, and DOS
		// tools end a file with Ctrl-Z.
		if line := bytes.Trim(l.scanner.Bytes(), " \t\u00a0\ufeff\x1a"); len(line) > 0 {
			return line, nil
		}
	}
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("line %d is longer than %d MiB; each key needs a line of its own", l.number+1, maxLine>>20)
	case err != nil:
		return nil, err
	}
	return nil, io.EOF
}
