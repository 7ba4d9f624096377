package scheme

import (
	"fmt"
	"sync"

	"github.com/ringkv/ring/libring/srs"
)

// The largest group. Sets of seats are bit masks, and Tolerance tries
// combinations of them.
const (
	MaxShards    = 16
	MaxRedundant = 8
)

// Layout is a scheme placed on a group's seats.
type Layout struct {
	Scheme
	Shards int
	// Code is nil without coding. Parity row i sits in seat Shards+i.
	Code *srs.Code

	copies  []uint64 // by shard, the seats that hold a copy of it
	stripes []uint64 // the shards of each stripe in one period
}

// layouts remembers the result of place, which may have searched for it.
var layouts sync.Map

// Place lays the scheme out on s shards and d redundant seats, or says why it
// does not fit. The layout is shared, and must not be changed.
func (sc Scheme) Place(s, d int) (*Layout, error) {
	type shape struct {
		Scheme
		s, d int
	}
	if l, ok := layouts.Load(shape{sc, s, d}); ok {
		return l.(*Layout), nil
	}
	l, err := sc.place(s, d)
	if err == nil {
		layouts.Store(shape{sc, s, d}, l)
	}
	return l, err
}

func (sc Scheme) known() bool {
	if sc.M == 0 {
		return sc.Copies >= 1 && sc.K == 0 && sc.Batch == 0
	}
	return sc.M > 0 && sc.K > 0 && !sc.Quorum && (sc.Copies == 1 && sc.Batch >= 0 || sc.Copies == 2 && sc.Batch == 0)
}

func (sc Scheme) place(s, d int) (*Layout, error) {
	nearest := sc
	nearest.K, nearest.M = min(sc.K, s), min(sc.M, d)
	switch {
	case s < 1 || s > MaxShards || d < 0 || d > MaxRedundant:
		return nil, fmt.Errorf("a group has 1 to %d coordinators and up to %d parity nodes, not %d and %d", MaxShards, MaxRedundant, s, d)
	case !sc.known():
		return nil, fmt.Errorf("%+v is not a scheme that this release knows", struct{ Copies, K, M int }{sc.Copies, sc.K, sc.M})
	case sc.M > 0 && d == 0:
		return nil, fmt.Errorf("%v needs parity nodes and this group has none; try rep(%d)", sc, min(s, sc.M+1))
	case sc.K > s:
		return nil, fmt.Errorf("%v needs %d coordinators and this group has %d; try %v", sc, sc.K, s, nearest)
	case sc.M > d:
		return nil, fmt.Errorf("%v needs %d parity nodes and this group has %d; try %v", sc, sc.M, d, nearest)
	case sc.M > 0 && sc.Copies > 1 && !searchable(s+d, sc.Survives()):
		return nil, fmt.Errorf("%v can fail in too many ways on %d nodes for its placement to be checked; try a smaller m, or srs(%d,%d)", sc, s+d, sc.K, min(sc.M+1, d))
	case sc.Copies > s+d:
		return nil, fmt.Errorf("%v needs %d nodes and this group has %d; try rep(%d)", sc, sc.Copies, s+d, s+d)
	}
	l := &Layout{Scheme: sc, Shards: s, copies: make([]uint64, s)}
	if sc.M == 0 {
		l.placeReplicas(d)
		return l, nil
	}
	var err error
	if l.Code, err = srs.New(sc.K, sc.M, s); err != nil {
		return nil, err
	}
	l.stripes = make([]uint64, l.Code.Period())
	for stripe := range l.stripes {
		for position := range sc.K {
			shard, _ := l.Code.Block(stripe, position)
			l.stripes[stripe] |= 1 << shard
		}
	}
	if sc.Copies > 1 && !l.placeSecondaries(d) {
		return nil, fmt.Errorf("%v promises to survive %d failures, and on %d coordinators and %d parity nodes its secondaries cannot be placed so that it does; try srs(%d,%d), a smaller m, or a larger group",
			sc, sc.Survives(), s, d, sc.K, min(sc.M+1, d))
	}
	return l, nil
}

// placeReplicas fills the redundant seats first, which have no clients to serve,
// and starts each shard at a different one.
func (l *Layout) placeReplicas(d int) {
	for shard := range l.Shards {
		for i := range l.Copies - 1 {
			if i < d {
				l.copies[shard] |= 1 << (l.Shards + (shard+i)%d)
			} else {
				l.copies[shard] |= 1 << ((shard + 1 + i - d) % l.Shards)
			}
		}
	}
}

// Row returns the parity row that a seat holds, if it holds one.
func (l *Layout) Row(seat int) (row int, ok bool) {
	row = seat - l.Shards
	return row, row >= 0 && row < l.M
}

// Holds returns the set of shards whose changes a seat must be sent. The heir
// to a shard's seat also gets a copy of that shard, whatever the scheme.
func (l *Layout) Holds(seat int, heir bool) (shards uint64) {
	if _, ok := l.Row(seat); ok {
		return l.All()
	}
	for shard, seats := range l.copies {
		if seats>>seat&1 != 0 || heir && shard == seat {
			shards |= 1 << shard
		}
	}
	return shards
}

// All returns the set of all shards.
func (l *Layout) All() uint64 { return 1<<l.Shards - 1 }
