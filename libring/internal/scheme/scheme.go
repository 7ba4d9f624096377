// Package scheme says what a scheme is: its spelling, where it puts a shard's
// redundancy, and when a write counts as stored.
//
// The engine knows only two kinds of holder, a copy and a parity. Every scheme
// is a choice of seats for those and a commit rule, so nothing outside this
// package branches on the kind of scheme.
package scheme

// Scheme is a number of copies, a code, and a commit rule.
type Scheme struct {
	// Copies counts the coordinator's own.
	Copies int `msgpack:"copies"`
	// K data blocks share M parity blocks. Both are zero without coding.
	K int `msgpack:"k"`
	M int `msgpack:"m"`
	// Quorum acknowledges a write once a majority of the copies have it.
	Quorum bool `msgpack:"quorum"`
}
