// Package scheme says what a scheme is: its spelling, where it puts a shard's
// redundancy, and when a write counts as stored.
//
// The engine knows only two kinds of holder, a copy and a parity. Every scheme
// is a choice of seats for those and a commit rule, so nothing outside this
// package branches on the kind of scheme.
package scheme

import "time"

// Scheme is a number of copies, a code, and a commit rule.
type Scheme struct {
	// Copies counts the coordinator's own.
	Copies int `msgpack:"copies"`
	// K data blocks share M parity blocks. Both are zero without coding.
	K int `msgpack:"k"`
	M int `msgpack:"m"`
	// Quorum acknowledges a write once a majority of the copies have it.
	Quorum bool `msgpack:"quorum"`
	// Batch, if set, sends each change to one parity only, which may hold it
	// this long to sum it with those of other shards for the rest.
	Batch time.Duration `msgpack:"batch"`
}

// Survives returns how many failures the scheme promises to survive.
func (sc Scheme) Survives() int {
	if sc.Quorum {
		return (sc.Copies - 1) / 2
	}
	return sc.Copies - 1 + sc.M
}

// Redundant reports whether the scheme keeps anything off the coordinator.
func (sc Scheme) Redundant() bool { return sc.Copies+sc.M > 1 }

// Overhead returns the bytes stored for each byte of data.
func (sc Scheme) Overhead() float64 {
	if sc.M == 0 {
		return float64(sc.Copies)
	}
	return float64(sc.Copies) + float64(sc.M)/float64(sc.K)
}

// Acks returns how many holders must have a write for it to commit.
func (sc Scheme) Acks() int {
	if sc.Quorum {
		return sc.Copies / 2
	}
	return sc.Copies - 1 + sc.M
}

// Witnesses returns how many complete holders a new coordinator must hear
// from to be sure that one of them has every committed write.
func (sc Scheme) Witnesses() int { return sc.Copies + sc.M - sc.Acks() }
