// Package shard is a coordinator's work for one shard: one index over the
// primaries of all memgests, transactions on it, and the upkeep between them.
//
// Invariants:
//   - A change takes effect at once and is never rolled back. Its reply, and
//     that of anything that saw it, waits on a Ticket until it is committed.
//   - A reply is released only if the lease held at some time after the read.
//   - A key has one live record, or two while it moves between memgests. The
//     higher version is then the true one, and the key takes no requests until
//     the lower one's end is committed.
//     A lower version that is marked as kept stays instead, as a fallback.
//   - Versions are (era, counter). Each coordinator gets a new era, so none is
//     ever reused.
package shard

import (
	"maps"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/ringkv/ring/libring/internal/engine/redundancy"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// The engine's limits, in bytes.
const (
	MaxKey   = 1 << 20
	MaxValue = 256 << 20
	MaxTx    = 512 << 20
)

// counterBits is the lower part of a version. With it, a version fits a
// record's short header for the first 4,096 eras.
const counterBits = 36

// Clock is what a node's shards share: the time, and what they tell the node.
type Clock struct {
	// Turn counts the readings of the clock.
	Turn uint64
	// Wall is in Unix milliseconds.
	Wall int64
	// Parked is set when a command has had to wait.
	Parked bool
	// Expired and Evicted count the keys that were removed for each reason.
	Expired, Evicted int64
	// CheckedBytes adds up the large values whose checksums were tested for a command.
	CheckedBytes int
	// KeyChanged, if set, hears of each key that is written, deleted or collected.
	KeyChanged func(key []byte)
}

// Shard is one coordinator's time in one seat.
type Shard struct {
	post  *redundancy.SeatEnv
	clock *Clock
	seed  uint64
	epoch uint64

	// index has the keys, and pages the pages of their collections.
	index, pages *index.Index
	primaries    []*primary
	byID         [cluster.MaxMemgests + 1]*primary
	// usual is the default memgest's primary.
	usual *primary
	rules cluster.Rules

	era, version uint64
	// ready: every primary's locators are in the index.
	ready, fenced, yielding, lost, closed bool
	lease                                 time.Duration
	// leased is the last turn that began under the lease; used, the last turn
	// that gave out a ticket. A command that parks must not count: it would be
	// progress, and so wake itself for ever.
	leased, used uint64
	// announced is the state that the leader was last told of.
	announced struct{ serving, yielded bool }

	tx      Tx
	moves   []*move
	moving  map[uint32]int
	twins   []uint32 // hashes that had two entries after a takeover
	pairs   pairs
	run     []found
	watches map[uint32]*watched
	copies  treeCopies
	garbage garbage
	orphans orphanSearch
	ownership
	room  room
	cache cache
	// earned is compaction that writes have paid for, in bytes. It lets compaction
	// outrun its usual pace exactly when garbage is made that fast.
	earned int
}

// primary is a redundancy.Primary and the shard's bookkeeping for it.
type primary struct {
	*redundancy.Primary
	cluster.Memgest
	reset    uint64
	keys     int64
	reserved bool // the index has been sized for its locators
	graves   graves
	// multi is the last batch that holds a transaction with several keys.
	multi  uint64
	demand demand
	// overfull is a node that is past its limit and wants the primary to shrink, if any.
	overfull   cluster.NodeID
	compactor  compactor
	thermostat *thermostat
	sweep      sweep
	// vacated is the position of the pass that empties a closing memgest.
	vacated uint32
	deleted bool
	// mayLackPages is set from a loss until the collections that it broke are dropped.
	mayLackPages bool
}

// New returns the shard of the member at post, which must then be configured.
func New(post *redundancy.SeatEnv, clock *Clock, seed uint64) *Shard {
	s := &Shard{post: post, clock: clock, seed: seed, index: index.New(post.Memory), pages: index.New(post.Memory)}
	s.tx.s = s
	s.cache.ageCursor, s.cache.sampleCursor = uint32(post.HeadStart), uint32(post.HeadStart)
	return s
}

// Close frees the shard's memory and settles its tickets: what is not
// committed by now has an unknown outcome.
func (s *Shard) Close() {
	s.closed = true
	s.index.Close()
	s.pages.Close()
	for _, pr := range s.primaries {
		pr.Close()
	}
	s.post.Progress++
}

// Hash returns the hash under which a key is indexed and located.
func (s *Shard) Hash(key []byte) uint32 { return uint32(xxh3.HashSeed(key, s.seed) >> 32) }

// Version returns the highest version given out so far.
func (s *Shard) Version() uint64 { return s.version }

// Configure adopts a map, to which post.Config already points. own returns the
// complete copy that the member has of a memgest as a former heir, if any.
func (s *Shard) Configure(m *cluster.Map, own func(cluster.MemgestID) *redundancy.Store) {
	group := s.post.Config
	seat := group.Seats[s.post.Seat]
	s.fenced, s.yielding = seat.Fence != nil, seat.Yield
	if s.epoch == 0 {
		s.version = seat.Era<<counterBits + s.post.HeadStart%(1<<counterBits)
	}
	s.era, s.version = seat.Era, max(s.version, seat.Era<<counterBits)
	s.lost = slices.ContainsFunc(group.Resets, func(r cluster.Reset) bool { return r.Shard == s.post.Seat && r.Lost })

	s.primaries = slices.DeleteFunc(s.primaries, func(pr *primary) bool {
		if mg := m.Memgest(pr.ID); mg != nil && mg.Created == pr.Created {
			return false
		}
		if pr.keys > 0 {
			s.index.Filter(func(e index.Entry) bool { return e.Memgest() != uint8(pr.ID) })
		}
		s.pages.Filter(func(e index.Entry) bool { return e.Memgest() != uint8(pr.ID) })
		pr.Close()
		pr.deleted, s.byID[pr.ID] = true, nil
		return true
	})
	for i := range m.Memgests {
		mg := &m.Memgests[i]
		reset := group.ResetEpoch(mg.ID, s.post.Seat)
		pr := s.byID[mg.ID]
		if pr == nil {
			pr = &primary{Primary: redundancy.NewPrimary(s.post, s, mg, m.Layout(mg)), reset: reset}
			s.primaries, s.byID[mg.ID] = append(s.primaries, pr), pr
		}
		pr.Memgest = *mg
		if reset > pr.reset {
			s.giveUp(pr)
			pr.reset = reset
		}
		if group.Epoch != s.epoch {
			pr.NewEpoch(own(mg.ID))
		}
		pr.Scrub(m.Scrub)
	}
	s.epoch, s.usual = group.Epoch, s.byID[m.Default]
	s.setRules(m.Rules)
	s.setOwnership(m)
	s.load()
}

// giveUp forgets the keys of a primary that cannot be recovered.
func (s *Shard) giveUp(pr *primary) {
	pr.GiveUp()
	s.index.Filter(func(e index.Entry) bool {
		dropped := e.Memgest() == uint8(pr.ID) && !pr.Arena.IsLive(e.Addr())
		if dropped {
			pr.keys--
		}
		return !dropped
	})
	s.pages.Filter(func(e index.Entry) bool { return e.Memgest() != uint8(pr.ID) || pr.Arena.IsLive(e.Addr()) })
	pr.mayLackPages = true
	for _, m := range s.moves {
		if m.from == pr && !m.killed {
			m.dropped = !pr.Arena.IsLive(m.addr) || m.dropped
		}
	}
	s.twins = append(s.twins, slices.Sorted(maps.Keys(s.pairs.byHash))...)
	s.pairs = pairs{}
}

// load indexes some of the locators that takeovers have brought.
func (s *Shard) load() {
	budget := 1 << 16
	s.ready = true
	for _, pr := range s.primaries {
		lists, located := pr.Located()
		if located && !pr.reserved && len(lists) > 0 {
			n := 0
			for _, bl := range lists {
				n += bl.List.Keys()
			}
			s.index.Reserve(n)
			pr.reserved = true
		}
		for ; len(lists) > 0 && budget > 0; lists = lists[1:] {
			budget -= s.loadBlock(pr, lists[0]) + 1
			pr.Indexed()
		}
		if len(lists) > 0 {
			s.post.WakeAt(s.post.Now)
		}
		s.ready = s.ready && located && len(lists) == 0
	}
	if !s.ready {
		return
	}
	s.post.Progress++
	for _, pr := range s.primaries {
		if pr.mayLackPages {
			pr.mayLackPages = false
			s.dropBrokenTrees(pr)
		}
	}
}

func (s *Shard) loadBlock(pr *primary, bl wire.BlockLocators) int {
	base := uint64(bl.Block) * uint64(s.post.BlockSize)
	for i := range bl.List.Len() {
		offset, tag := bl.List.At(i)
		hash := tag.Hash()
		if tag.IsPage() {
			s.pages.Insert(hash, pr.at(base+offset))
			s.orphans.searchAgain()
			continue
		}
		pr.keys++
		if s.index.Insert(hash, pr.at(base+offset)) && s.spansMemgests(hash) {
			s.twins = append(s.twins, hash)
		}
	}
	return bl.List.Len()
}

func (s *Shard) spansMemgests(hash uint32) bool {
	run := s.index.Find(hash)
	return slices.ContainsFunc(run, func(e index.Entry) bool { return e.Memgest() != run[0].Memgest() })
}

func (pr *primary) at(addr uint64) index.Entry { return index.At(uint8(pr.ID), addr) }

// Extend lengthens the lease.
func (s *Shard) Extend(until time.Duration) {
	if s.lease <= s.post.Now && until > s.post.Now {
		s.post.Progress++
	}
	s.lease = max(s.lease, until)
}

// Advance notes a new reading of the clock.
func (s *Shard) Advance() {
	if s.post.Now < s.lease {
		if s.leased <= s.used {
			s.post.Progress++
		}
		s.leased = s.clock.Turn
	}
}

// Serving reports whether the shard may start a transaction.
func (s *Shard) Serving() bool { return s.ready && !s.fenced && !s.yielding && s.post.Now < s.lease }

// Begin starts a transaction. The shard must be serving.
func (s *Shard) Begin() *Tx { return &s.tx }

// yielded reports whether an heir can take over with no reply left in doubt.
func (s *Shard) yielded() bool {
	busy := func(pr *primary) bool { return !pr.Idle() }
	return s.yielding && s.ready && s.leased > s.used && len(s.moves) == 0 && !slices.ContainsFunc(s.primaries, busy)
}

// Receive handles a frame that is addressed to the coordinator.
func (s *Shard) Receive(from cluster.NodeID, f *wire.Frame) {
	if f.Memgest <= cluster.MaxMemgests && s.byID[f.Memgest] != nil {
		s.byID[f.Memgest].Receive(from, f)
	}
}

// Flush does a step of upkeep and sends all that is ready.
func (s *Shard) Flush() {
	if !s.ready {
		s.load()
	}
	s.finishMoves()
	if s.ready && !s.fenced && !s.yielding {
		s.keepUp()
	}
	for _, pr := range s.primaries {
		pr.Flush()
		pr.graves.forget(pr.Committed())
	}
	if len(s.moves) > 0 && s.moveDue() || s.yielding && s.leased <= s.used && s.post.Now < s.lease {
		s.post.WakeAt(s.post.Now)
	}
	if serving, yielded := s.Serving(), s.yielded(); serving != s.announced.serving || yielded != s.announced.yielded {
		s.announced.serving, s.announced.yielded, s.post.News = serving, yielded, true
	}
}

// Tidy drops what has gone stale. It is due every beat.
func (s *Shard) Tidy() {
	if invariant.Costly && s.ready {
		s.check()
	}
	s.tidyRoom()
	for _, pr := range s.primaries {
		pr.Tidy()
	}
}
