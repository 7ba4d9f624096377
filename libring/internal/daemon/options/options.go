// Package options is a daemon's settings: its flags, where they come from, the
// credentials that they name, and every check that needs no running daemon.
//
// The daemons and `ring-client config check` both use it, so they cannot
// disagree. It opens no port, and imports neither the data node nor the leader.
//
// Package server exports the structs of flags under the same names. Their
// exported fields and methods are public API, which is why the checks here are
// functions.
package options

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/ringkv/ring/libring/setting"
)

// LeaderRole is the role of ring-leader. The other roles are data nodes'.
const LeaderRole = "leader"

const minMemory setting.Size = 1 << 20

// UsageError is a fault in the settings themselves.
type UsageError struct{ Err error }

func (e UsageError) Error() string { return e.Err.Error() }

func usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

// checkName keeps names fit for logs, tables and Redis's line formats.
func checkName(flag, name string) error {
	unfit := func(r rune) bool {
		return !unicode.IsPrint(r) || r == unicode.ReplacementChar || strings.ContainsRune(" ,=", r)
	}
	if name == "" || len(name) > 255 || strings.ContainsFunc(name, unfit) {
		return usagef("%s %q: a name is 1 to 255 bytes of printable text, with no space, comma or equals sign", flag, name)
	}
	return nil
}
