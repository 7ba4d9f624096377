// Package reload reads a daemon's small text files, and tells it when to read
// them again.
//
// It watches directories, never files, so that a rename over a file or a
// swapped symbolic link is seen like a write. An event is only a hint: whether
// anything changed is judged by the bytes.
package reload

import (
	"crypto/sha256"
	"fmt"
	"os"
	"slices"

	"github.com/ringkv/ring/libring/textfile"
)

// Files records which files were read for one load of the settings, and what
// was doubtful in them. The zero value is ready.
type Files struct {
	// Warnings are about things that are probably mistakes, but do not stop the load.
	Warnings []string

	paths []string
	// sum covers each file's text, or the error in reading it.
	sum [sha256.Size]byte
}

// Warn adds a warning, unless it is there already.
func (f *Files) Warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(f.Warnings, warning) {
		f.Warnings = append(f.Warnings, warning)
	}
}

// Text returns a file's text in UTF-8, with LF for each line end.
func (f *Files) Text(path string) ([]byte, error) {
	text, err := readRegular(path)
	exposed := textfile.PermissionWarning(path)
	if exposed != "" {
		f.Warn("%s", exposed)
	}
	f.paths = append(f.paths, path)
	f.sum = sha256.Sum256(fmt.Appendf(nil, "%x %q %v %q %s", f.sum, path, err, exposed, text))
	return text, err
}

// Secret is Text for a password, a shared secret or a private key.
func (f *Files) Secret(path string) ([]byte, error) {
	text, err := f.Text(path)
	return text, textfile.HideName(err)
}

func readRegular(path string) ([]byte, error) {
	// A pipe could block for ever, and could not be read twice.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%q is not a regular file", path)
	}
	return textfile.Read(path)
}
