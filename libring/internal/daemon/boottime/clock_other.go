//go:build !linux

package boottime

import "golang.org/x/sys/unix"

// On macOS this clock, unlike Go's, goes on during sleep.
const clockID = unix.CLOCK_MONOTONIC
