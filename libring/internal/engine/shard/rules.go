package shard

import (
	"math"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// home returns the memgest for a new key.
func (s *Shard) home(key []byte) *primary {
	for _, rule := range s.rules.Prefixes {
		if hasPrefix(key, rule.Prefix) {
			return s.byID[rule.Memgest]
		}
	}
	return s.defaultPrimary
}

func hasPrefix(key []byte, prefix string) bool {
	return len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix
}

// thermostat carries out a temperature rule, for both of its memgests.
//
// A cursor goes round the index once in a third of the idle time, and ages the hot
// keys. One that it finds at the greatest age has gone unused for the idle time,
// or up to a third more. Uses of cold keys are counted in a small table. A key that
// finds another in its slot takes one off that count, so only a busy key's count grows.
type thermostat struct {
	cluster.TemperatureRule
	// cursor has dealt with the hashes below it, and may go on to goal.
	cursor, goal uint64
	moved        time.Duration

	counts  []useCount
	cleared time.Duration
	warm    []uint32
}

type useCount struct{ hash, uses uint32 }

const (
	countSlots = 1 << 13
	maxWarm    = 1024
	// maxHeatWindow bounds the time within which uses add up.
	maxHeatWindow = time.Minute
	hashSpace     = 1 << 32
)

func (s *Shard) setRules(rules cluster.Rules) {
	s.rules = rules
	for _, pr := range s.primaries {
		old := pr.thermostat
		pr.thermostat = nil
		for _, rule := range rules.Temperatures {
			switch {
			case rule.Hot != pr.ID:
			case old != nil && old.TemperatureRule == rule:
				pr.thermostat = old
			default:
				pr.thermostat = &thermostat{TemperatureRule: rule, moved: s.env.Now}
			}
		}
	}
	for _, rule := range rules.Temperatures {
		s.byID[rule.Cold].thermostat = s.byID[rule.Hot].thermostat
	}
}

func (pr *primary) agesByTime() bool { return pr.thermostat != nil && pr.thermostat.Hot == pr.ID }

func (t *thermostat) used(hash uint32, in *primary) {
	if in.ID != t.Cold || t.Hits == 0 {
		return
	}
	if t.counts == nil {
		t.counts = make([]useCount, countSlots)
	}
	switch c := &t.counts[hash%countSlots]; {
	case c.hash != hash && c.uses > 0:
		c.uses--
	case int(c.uses)+1 < t.Hits:
		c.hash, c.uses = hash, c.uses+1
	case len(t.warm) < maxWarm:
		c.uses, t.warm = 0, append(t.warm, hash)
	}
}

func (s *Shard) regulate(pr *primary) {
	t := pr.thermostat
	if pr.ID == t.Hot {
		s.cool(t)
		return
	}
	if s.env.Now-t.cleared > min(t.Idle/index.MaxAge, maxHeatWindow) {
		clear(t.counts)
		t.cleared = s.env.Now
	}
	for len(t.warm) > 0 && s.env.Pace() {
		hash := t.warm[len(t.warm)-1]
		t.warm = t.warm[:len(t.warm)-1]
		for _, e := range s.index.Find(hash) {
			if e.Memgest() == uint8(t.Cold) {
				s.shift(t, hash, place{pr, e.Addr()}, s.byID[t.Hot])
				break
			}
		}
	}
}

func (s *Shard) cool(t *thermostat) {
	const step, maxMoves = 1024, 64
	if t.cursor >= t.goal {
		// Time that the cursor spent behind is not made up, or keys would age early.
		elapsed := min(s.env.Now-t.moved, 2*s.env.Beat)
		if elapsed < min(s.env.Beat/2, t.Idle/16) {
			return
		}
		t.cursor %= hashSpace
		t.goal = min(t.cursor+uint64(math.Ceil(hashSpace*index.MaxAge*float64(elapsed)/float64(t.Idle))), hashSpace)
		t.moved = s.env.Now
	}
	hot, cold := s.byID[t.Hot], s.byID[t.Cold]
	if hot.keys == 0 {
		t.cursor = t.goal
		return
	}
	if len(s.moves.all) >= 16*maxMoves || !s.env.Pace() {
		return
	}
	for steps, moves := 0, 0; steps < step && moves < maxMoves; steps++ {
		hash, run := s.index.Next(uint32(t.cursor))
		if len(run) == 0 || uint64(hash) >= t.goal {
			t.cursor = t.goal
			return
		}
		for i, e := range run {
			if e.Memgest() != uint8(t.Hot) {
				continue
			}
			if e.Age() < index.MaxAge {
				run[i].SetAge(e.Age() + 1)
				continue
			}
			moves++
			s.shift(t, hash, place{hot, e.Addr()}, cold)
			break
		}
		if t.cursor = uint64(hash) + 1; t.cursor >= t.goal {
			return
		}
	}
	s.env.WakeAt(s.env.Now)
}

// shift moves a key by a rule, unless that would get in a client's way or leave
// the key less safe. A key that is passed over comes up again later.
func (s *Shard) shift(t *thermostat, hash uint32, at place, to *primary) {
	if s.fallbacks.byHash[hash] > 0 || s.watches[hash] != nil {
		return
	}
	if !t.AllowWeaker && (to.survives() < at.pr.survives() || !to.Protected() || to.Evictable && !at.pr.Evictable) {
		return
	}
	var r arena.Record
	if at.pr.fetch(at.addr, &r) && hasPrefix(r.Key, t.Prefix) && !r.Kept {
		s.relocate(at, to)
	}
}
