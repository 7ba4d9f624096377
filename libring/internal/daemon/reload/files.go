// Package reload reads a daemon's small text files, and tells it when to read
// them again.
//
// It watches directories, never files, so that a rename over a file or a
// swapped symbolic link is seen like a write. An event is only a hint: whether
// anything changed is judged by the bytes.
package reload

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"

	"github.com/ringkv/ring/libring/textfile"
)

const maxFile = 4 << 20

// Files records one reading of some files. The zero value is ready.
type Files struct {
	paths []string
	// sum covers each file's text, or the error in reading it.
	sum [sha256.Size]byte
}

// Text returns a file's text in UTF-8, with LF for each line end.
func (f *Files) Text(path string) ([]byte, error) {
	text, err := readText(path)
	f.paths = append(f.paths, path)
	f.sum = sha256.Sum256(fmt.Appendf(nil, "%x %q %v %s", f.sum, path, err, text))
	return text, err
}

func readText(path string) ([]byte, error) {
	// A pipe could block for ever, and could not be read twice.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%q is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	decoded, err := textfile.UTF8(bufio.NewReader(file))
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(decoded, maxFile+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFile {
		return nil, fmt.Errorf("%q has more than %d MiB; check that it is the right file", path, maxFile>>20)
	}
	text = bytes.ReplaceAll(bytes.TrimSuffix(text, []byte("\x1a")), []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n")), nil
}
