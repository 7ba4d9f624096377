// Package setting reads sizes, durations and addresses as people type them.
// Flags, environment variables, the configuration file and the Go client all
// read through it, so a value means the same wherever it is written.
//
// No error from this package shows a password.
package setting

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Size is a number of bytes.
type Size int64

// maxSize leaves room to add a few sizes without overflow.
const maxSize = math.MaxInt64 / 4

var (
	// A comma may only group thousands: "1,5g" could mean 1.5 or 15.
	sizeSyntax = regexp.MustCompile(`^\+?((?:\d{1,3}(?:[,_]\d{3})+|\d*)(?:\.\d*)?(?:e[+-]?\d+)?) ?(?:([kmgtp])i?)?(?:b|bytes?)?$`)
	ungroup    = strings.NewReplacer(",", "", "_", "")
)

// UnmarshalText reads a size such as 1048576, 4GiB, 4Gi, 1.5g or "512 mb", in
// any letter case. Every unit is a power of 1024, so 4KB is 4,096 bytes.
func (s *Size) UnmarshalText(text []byte) error {
	if parts := sizeSyntax.FindStringSubmatch(strings.ToLower(singleSpaced(string(text)))); parts != nil {
		n, err := strconv.ParseFloat(ungroup.Replace(parts[1]), 64)
		if unit := parts[2]; unit != "" {
			n = math.Ldexp(n, 10*(1+strings.Index("kmgtp", unit)))
		}
		if err == nil && n < maxSize {
			*s = Size(n)
			return nil
		}
	}
	return fmt.Errorf("%.64q is not a size; write it like 4GiB or 512mb", text)
}

// singleSpaced trims text, and makes each run of any kind of space one plain space.
func singleSpaced(text string) string { return strings.Join(strings.Fields(text), " ") }
