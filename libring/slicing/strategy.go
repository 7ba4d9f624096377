package slicing

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// Strategy chooses the nodes for redundant seats.
type Strategy int

const (
	// Balanced evens out the bytes on each node, by weight.
	Balanced Strategy = iota
	// Random prefers the owners of pseudo-random slots.
	Random
	// Jumping moves on by the length of the range that it has landed in.
	Jumping
	// Rotation moves on by the length of each range in turn, in steps that
	// halve with every lap.
	Rotation
)

var strategyNames = []string{"balanced", "random", "jumping", "rotation"}

// ParseStrategy reads a strategy's name in any letter case, with or without
// "ring-" before it.
func ParseStrategy(name string) (Strategy, error) {
	word := strings.TrimLeft(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(name)), "ring"), "-_ ")
	if i := slices.Index(strategyNames, word); i >= 0 {
		return Strategy(i), nil
	}
	return 0, fmt.Errorf("%q is not a placement strategy; use one of %s", name, strings.Join(strategyNames, ", "))
}

func (s Strategy) known() bool { return s >= 0 && int(s) < len(strategyNames) }

// String returns the name that ParseStrategy reads.
func (s Strategy) String() string {
	if !s.known() {
		return fmt.Sprintf("strategy(%d)", int(s))
	}
	return strategyNames[s]
}

// preferences yields each owner in the table once, that of the slot first,
// and does only the work for those that are asked for.
func (s Strategy) preferences(t Table, slot int) iter.Seq[string] {
	return func(yield func(string) bool) {
		seen := map[string]bool{}
		offer := func(owner string) bool {
			if seen[owner] {
				return true
			}
			seen[owner] = true
			return yield(owner)
		}
		visit := func(slot int) bool { return offer(t.Owner(slot % keyslot.Count)) }
		if !visit(slot) || !s.walk(t, slot, visit) {
			return
		}
		// A walk is bounded, so it may have missed a short range.
		for _, r := range t {
			if !offer(r.Owner) {
				return
			}
		}
	}
}

// walk visits the strategy's slots, and reports whether visit wants more.
func (s Strategy) walk(t Table, slot int, visit func(slot int) bool) bool {
	const laps = 6
	length := func(i int) int { return t[i%len(t)].Last - t[i%len(t)].First + 1 }
	if s == Rotation {
		start := t.find(slot)
		for lap := range laps {
			at := slot
			for i := range t {
				// Earlier laps have been to the even multiples of the step.
				for step := 1; step <= 1<<lap; step += 2 {
					if !visit(at + length(start+i)*step>>lap) {
						return false
					}
				}
				at += length(start + i)
			}
		}
		return true
	}
	random := rand.NewPCG(uint64(slot), 0)
	for range len(t) << laps {
		if s == Random {
			slot = int(random.Uint64() % keyslot.Count)
		} else {
			slot = (slot + length(t.find(slot))) % keyslot.Count
		}
		if !visit(slot) {
			return false
		}
	}
	return true
}
