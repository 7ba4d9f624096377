//go:build !amd64 && !arm64

package prefetch

// Line does nothing on this architecture.
func Line(*byte) {}

// Lines does nothing on this architecture.
func Lines([]byte) {}
