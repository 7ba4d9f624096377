package scheme

import (
	"math/bits"
	"slices"
)

// Stock is what one member has of one memgest.
type Stock struct {
	Seat   int
	Domain string
	// Whole: it is the seat's coordinator and has every block.
	Whole bool
	// Holds is the set of shards of which it is a complete holder.
	Holds uint64
	// Refilling is the set of shards whose copy a quorum left behind, and is filling again.
	// Such a holder has no data to give, but still knows how far the log had come.
	Refilling uint64
}

// Recoverable returns the set of shards that these members are sure to be
// able to serve in full. It ignores half-built holders, so it may be too
// cautious, never too hopeful.
func (l *Layout) Recoverable(stock []Stock) uint64 {
	var known uint64
	var copies, refilling [MaxShards]uint64
	var parities [MaxRedundant]uint64
	for _, st := range stock {
		if row, ok := l.Row(st.Seat); ok {
			if bits.OnesCount64(st.Holds) > bits.OnesCount64(parities[row]) {
				parities[row] = st.Holds
			}
			continue
		}
		for shard := range l.Shards {
			holds := st.Holds>>shard&1 != 0
			if shard == st.Seat && (st.Whole || holds) {
				known |= 1 << shard // an heir's copy has every commit
			} else if holds {
				copies[shard] |= 1 << st.Seat
			} else if shard != st.Seat && st.Refilling>>shard&1 != 0 {
				refilling[shard] |= 1 << st.Seat
			}
		}
	}
	for shard := range l.Shards {
		if copies[shard] != 0 && bits.OnesCount64(copies[shard]|refilling[shard]) >= l.Witnesses() {
			known |= 1 << shard
		}
	}
	if l.M == 0 {
		return known
	}
	recoverable := l.All()
	for _, shards := range l.stripes {
		equations := 0
		for _, holds := range parities[:l.M] {
			if holds&shards == shards {
				equations++
			}
		}
		if unknown := shards &^ known; bits.OnesCount64(unknown) > equations {
			recoverable &^= unknown
		}
	}
	return recoverable
}

// Tolerance returns how many more domains can fail, whichever they are, with
// the given shards still recoverable. It is at most what the scheme states,
// and -1 if they are not recoverable now. In a very large group that is not in
// full repair, it may be too low.
func (l *Layout) Tolerance(stock []Stock, shards uint64) int {
	var domains []string
	for _, st := range stock {
		if !slices.Contains(domains, st.Domain) {
			domains = append(domains, st.Domain)
		}
	}
	if len(domains) == len(stock) && l.Complete(stock) {
		return l.Survives()
	}
	for failures := range l.Survives() + 1 {
		if !searchable(len(domains), failures) || !l.outlasts(stock, domains, failures, shards) {
			return failures - 1
		}
	}
	return l.Survives()
}

// Complete reports whether every seat has all that the layout gives it.
func (l *Layout) Complete(stock []Stock) bool {
	var needed, filled uint64
	for shard, seats := range l.copies {
		needed |= 1<<shard | seats
	}
	needed |= (1<<l.M - 1) << l.Shards
	for _, st := range stock {
		if holds := l.Holds(st.Seat, false); st.Holds&holds == holds && (st.Whole || st.Seat >= l.Shards) {
			filled |= 1 << st.Seat
		}
	}
	return needed&^filled == 0
}

// searchable reports whether there are few enough ways to fail for the leader to
// try them all within a beat.
func searchable(domains, failures int) bool {
	ways := 1
	for i := range failures {
		ways = ways * (domains - i) / (i + 1)
	}
	return ways <= 5000
}

func (l *Layout) outlasts(stock []Stock, domains []string, failures int, shards uint64) bool {
	if failures == 0 {
		return l.Recoverable(stock)&shards == shards
	}
	for i, domain := range domains {
		rest := slices.DeleteFunc(slices.Clone(stock), func(st Stock) bool { return st.Domain == domain })
		if !l.outlasts(rest, domains[i+1:], failures-1, shards) {
			return false
		}
	}
	return true
}
