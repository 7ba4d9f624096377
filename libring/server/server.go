// Package server runs Ring's daemons: [RunNode] a data node, [RunLeader] a
// leader. The programs ring-coord, ring-parity, ring-spare and ring-leader are
// [NodeMain] and [LeaderMain].
//
// The configuration structs are also the programs' flags, through their kong
// tags. A field that is left zero takes the flag's default, unless it says
// otherwise. Listeners bind loopback by default, and anything else only with
// credentials or Insecure.
package server

import (
	"fmt"
	"runtime/debug"
	"strings"
	"unicode"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/ringkv/ring/libring/setting"
)

// release is set by the linker in scripts/install.
var release string

// version returns the version of the running program.
func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// Size is a number of bytes. Its text is like 1048576, 4GiB, 4Gi or "512 mb".
type Size = setting.Size

// usageError is a fault in the configuration itself.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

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

// defaultMemory is three quarters of what the cgroup or the machine has. The
// rest is for connections, queues and the kernel.
func defaultMemory() (Size, error) {
	total, err := memlimit.FromSystem()
	if limit, cgroupErr := memlimit.FromCgroup(); cgroupErr == nil && (err != nil || limit < total) {
		total, err = limit, nil
	}
	if err != nil {
		return 0, fmt.Errorf("cannot tell how much memory there is (%w); set --max-memory", err)
	}
	return Size(total / 4 * 3), nil
}
