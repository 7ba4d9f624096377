//go:build amd64 || arm64

// Package prefetch asks the processor to start loading memory. A request spends
// much of its time on two cache misses, and those of a batch can overlap.
package prefetch

// Line starts loading the cache line of p, and does not wait for it.
//
//go:noescape
func Line(p *byte)

// Lines is Line for every 64th byte of b, from the first on.
//
//go:noescape
func Lines(b []byte)
