package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

const maxSmall = 4 << 20

// Read returns the whole of a small file, such as a configuration or a
// certificate, in UTF-8 and with LF for each line end.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	decoded, err := UTF8(bufio.NewReader(file))
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(decoded, maxSmall+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxSmall {
		return nil, fmt.Errorf("%q has more than %d MiB; check that it is the right file", path, maxSmall>>20)
	}
	const dosEndOfFile = "\x1a"
	text = bytes.ReplaceAll(bytes.TrimSuffix(text, []byte(dosEndOfFile)), []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n")), nil
}

// Password returns the password in a file's text, which is its one line that is
// not blank. Spaces on that line are part of the password. Any other text is
// returned whole, without its last line ends.
func Password(text []byte) string {
	lines := slices.DeleteFunc(bytes.Split(text, []byte("\n")), func(line []byte) bool { return len(bytes.TrimSpace(line)) == 0 })
	if len(lines) == 1 {
		return string(lines[0])
	}
	return string(bytes.TrimRight(text, "\n"))
}

// HideName is for an error from reading a file that holds a secret. People
// sometimes give the secret itself in place of the file's name, so if there is
// no such file, the error that it returns names only the directory.
func HideName(err error) error {
	failed, ok := errors.AsType[*fs.PathError](err)
	if !ok {
		return err
	}
	if _, err := os.Lstat(failed.Path); err == nil {
		return failed
	}
	dir, _ := filepath.Abs(filepath.Dir(failed.Path))
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(dir); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return fmt.Errorf("%w under %q (the name is not shown, in case it is the secret itself); give the name of a file that holds it", failed.Err, dir)
}

// PermissionWarning says how any user of the host could change a file, or
// returns "" if they cannot.
func PermissionWarning(path string) string {
	const othersWrite = 0o002
	file, err := os.Stat(path)
	if err != nil || !file.Mode().IsRegular() {
		return ""
	}
	if file.Mode()&othersWrite != 0 {
		return fmt.Sprintf("any user of this host can change %q; run chmod o-w on it", path)
	}
	// In a sticky directory, such as /tmp, only a file's owner can replace it.
	if dir, err := os.Stat(filepath.Dir(path)); err == nil && dir.Mode()&(othersWrite|fs.ModeSticky) == othersWrite {
		return fmt.Sprintf("any user of this host can replace %q; run chmod o-w on its directory", path)
	}
	return ""
}
