// Package transfer moves data in and out of a cluster: dump, load and import.
//
// Invariants:
//   - Keys are passed on as they are read: memory depends on the largest value, not on how many
//     there are.
//   - Only a dump that holds every key ends in a trailer, and only one that
//     ends in its trailer loads without an error.
//   - Of two records for one key, the later is stored last.
//   - A key that the cluster cannot take is named, and fails the command.
//   - Input that could be read in two ways is refused, never guessed at.
//
// docs/reference/dump-format.md defines the format.
package transfer

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// record is one key with all that is stored under it, or one piece of a collection.
type record struct {
	key   string
	value []byte
	// piece is nil for a string.
	piece *piece
	// memgest is empty if the cluster is to choose.
	memgest string
	// deadline is in Unix milliseconds. Zero means never.
	deadline int64
	// line is where the record was read, or zero.
	line int
}

// console shows progress and messages.
type console struct {
	// stderr replaces standard error in tests.
	stderr io.Writer
}

func (c console) writer() io.Writer {
	if c.stderr == nil {
		return os.Stderr
	}
	return c.stderr
}

func (c console) say(format string, args ...any) {
	_, _ = fmt.Fprintf(c.writer(), format+"\n", args...)
}

// progress is a bar on a terminal, and nothing elsewhere.
type progress struct {
	bar          *progressbar.ProgressBar
	count, total int64
}

// progress starts a bar towards total keys. The total may be an estimate, or
// zero if it is unknown.
func (c console) progress(label string, total int64) *progress {
	if !isTerminal(c.writer()) {
		return new(progress)
	}
	if total <= 0 {
		total = -1
	}
	return &progress{total: total, bar: progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(c.writer()), progressbar.OptionSetDescription(label),
		progressbar.OptionShowCount(), progressbar.OptionShowIts(), progressbar.OptionSetItsString("keys"),
		progressbar.OptionSetWidth(20), progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0),
	)}
}

func (p *progress) step() {
	if p.count++; p.bar == nil || p.count%16 != 0 {
		return
	}
	if p.total > 0 && p.count >= p.total { // the estimate was low
		p.total = p.count + p.count/10
		p.bar.ChangeMax64(p.total)
	}
	_ = p.bar.Set64(p.count)
}

func (p *progress) end() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}

func isTerminal(file any) bool {
	f, ok := file.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// keys spells a number of keys.
func keys(n int64) string {
	if n == 1 {
		return "1 key"
	}
	return fmt.Sprintf("%d keys", n)
}
