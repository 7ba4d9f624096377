// Package index maps the 32-bit hash of a key to the places where that key may
// be. It never sees a key, so it can be rebuilt from locators alone.
//
// The top 8 bits of a hash pick a segment. A segment is a linear-probing table
// kept in hash order, which makes a resize one sequential pass and lets a scan
// resume from a bare hash. Segments grow alone, by an eighth, so no request
// waits for more than 1/256 of the table and the load stays near 0.8.
package index

import (
	"unsafe"

	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
	"github.com/ringkv/ring/libring/internal/storage/prefetch"
)

// Entry is one record's place. The zero Entry is an empty slot.
//
//	63        40 39 38 37     32 31           0
//	| low hash  | age | memgest | address / 8 |
type Entry uint64

// MaxAge is the age of an entry that has gone unused the longest.
const MaxAge = 3

const (
	segments  = 256
	lowBits   = 24
	lowMask   = 1<<lowBits - 1
	placeMask = 1<<38 - 1
	// Smaller segments live on the Go heap, where they waste no part of a page.
	mappedFrom = 16 << 10
	// An entry that lies more than this many slots from its home makes searches slow.
	// Random hashes never do. But keys may come or go in hash order, as a scan gives
	// them, and then fill only part of a segment, which must be sized for that part.
	crowded = 128
)

// At returns the place of the record at addr in a memgest numbered 1 to 63.
func At(memgest uint8, addr uint64) Entry { return Entry(memgest)<<32 | Entry(addr>>3) }

// Memgest returns the number of the record's memgest.
func (e Entry) Memgest() uint8 { return uint8(e>>32) & 63 }

// Addr returns the record's address in its arena.
func (e Entry) Addr() uint64 { return uint64(uint32(e)) << 3 }

// Age returns how often the entry has been aged since its last use, up to MaxAge.
func (e Entry) Age() int { return int(e>>38) & MaxAge }

// SetAge changes an entry that Find or Next returned.
func (e *Entry) SetAge(age int) { *e = *e&^(MaxAge<<38) | Entry(age)<<38 }

// MoveTo changes the place of an entry that Find or Next returned.
func (e *Entry) MoveTo(place Entry) { *e = *e&^placeMask | place&placeMask }

func (e Entry) low() uint32 { return uint32(e >> 40) }

// Index is one shard's table.
type Index struct {
	source   offheap.Source
	segments [segments]segment
	count    int
	bytes    int64
}

type segment struct {
	// slots is in hash order and does not wrap. It ends in spare slots, the
	// last of which is always empty.
	slots []Entry
	homes int // each hash has a home in slots[:homes], where a search for it starts
	count int
	mem   offheap.Region
	// shrinkAt, if set, is the count below which to try shrinking again.
	shrinkAt int
}

// New returns an empty index.
func New(source offheap.Source) *Index { return &Index{source: source} }

// Len returns the number of entries.
func (x *Index) Len() int { return x.count }

// Bytes returns the memory in use.
func (x *Index) Bytes() int64 { return x.bytes }

func (s *segment) home(low uint32) int { return int(uint64(low) * uint64(s.homes) >> lowBits) }

// seek returns where entries with this hash begin, or would.
func (s *segment) seek(low uint32) int {
	i := s.home(low)
	for s.slots[i] != 0 && s.slots[i].low() < low {
		i++
	}
	return i
}

func (s *segment) run(i int, low uint32) []Entry {
	end := i
	for s.slots[end] != 0 && s.slots[end].low() == low {
		end++
	}
	return s.slots[i:end]
}

// Find returns the entries with this hash. They are valid until the next
// Insert, Remove or Filter.
func (x *Index) Find(hash uint32) []Entry {
	s := &x.segments[hash>>lowBits]
	if s.count == 0 {
		return nil
	}
	return s.run(s.seek(hash&lowMask), hash&lowMask)
}

// Prefetch starts loading what Find will read.
func (x *Index) Prefetch(hash uint32) {
	if s := &x.segments[hash>>lowBits]; s.count > 0 {
		home := s.home(hash & lowMask)
		prefetch.Line((*byte)(unsafe.Pointer(&s.slots[home])))
		prefetch.Line((*byte)(unsafe.Pointer(&s.slots[min(home+6, len(s.slots)-1)])))
	}
}

// Entry returns the entry with this hash and place, or nil.
func (x *Index) Entry(hash uint32, place Entry) *Entry {
	run := x.Find(hash)
	for i := range run {
		if (run[i]^place)&placeMask == 0 {
			return &run[i]
		}
	}
	return nil
}

// Next returns the lowest hash that is at least from, and its entries, of
// which there are none at the end of the table.
func (x *Index) Next(from uint32) (uint32, []Entry) {
	low := from & lowMask
	for n := from >> lowBits; n < segments; n, low = n+1, 0 {
		s := &x.segments[n]
		if s.count == 0 {
			continue
		}
		for i := s.seek(low); i < len(s.slots); i++ {
			if e := s.slots[i]; e != 0 {
				return n<<lowBits | e.low(), s.run(i, e.low())
			}
		}
	}
	return 0, nil
}

// Insert adds an entry, and reports whether another has the same hash.
func (x *Index) Insert(hash uint32, place Entry) (shared bool) {
	s, low := &x.segments[hash>>lowBits], hash&lowMask
	if s.count >= s.homes-s.homes/8 {
		x.resize(s, s.homes+s.homes/8+4)
	}
	for {
		i := s.seek(low)
		gap := i
		for s.slots[gap] != 0 {
			gap++
		}
		// Growing spreads bunched hashes out, but must stop somewhere: equal ones never part.
		bunched := i-s.home(low) > crowded && s.homes < 32*s.count
		if atEnd := gap == len(s.slots)-1; atEnd || bunched {
			x.resize(s, s.homes+s.homes/8+4)
			continue
		}
		shared = gap > i && s.slots[i].low() == low
		copy(s.slots[i+1:gap+1], s.slots[i:gap])
		s.slots[i] = Entry(low)<<40 | place&placeMask
		s.count++
		x.count++
		return shared
	}
}

// Remove deletes the entry with this hash and place, which must exist.
func (x *Index) Remove(hash uint32, place Entry) {
	s := &x.segments[hash>>lowBits]
	i := s.seek(hash & lowMask)
	for ; (s.slots[i]^place)&placeMask != 0; i++ {
		invariant.Assert(s.slots[i] != 0, "only an entry that exists is removed")
	}
	for ; s.slots[i+1] != 0 && s.home(s.slots[i+1].low()) <= i; i++ {
		s.slots[i] = s.slots[i+1]
	}
	s.slots[i] = 0
	s.count--
	x.count--
	if s.mostlyEmpty() {
		x.shrink(s)
	}
}

func (s *segment) mostlyEmpty() bool {
	return s.homes > 64 && s.count < s.homes/2 && (s.shrinkAt == 0 || s.count < s.shrinkAt)
}

// shrink makes a segment smaller, unless its hashes are bunched. Finding that out takes a
// pass over it, so the next try waits until half of the rest have gone.
func (x *Index) shrink(s *segment) {
	s.shrinkAt = s.count/2 + 1
	if homes := s.count + s.count/2; !s.crowdedAt(homes) {
		x.resize(s, homes)
	}
}

// crowdedAt reports whether some entry would lie far from home at another size.
func (s *segment) crowdedAt(homes int) bool {
	trial, next := segment{homes: homes}, 0
	for _, e := range s.slots {
		if e == 0 {
			continue
		}
		home := trial.home(e.low())
		if next = max(next, home) + 1; next-home > crowded {
			return true
		}
	}
	return false
}

// Reserve makes room for n more entries.
func (x *Index) Reserve(n int) {
	each := (x.count + n) / segments
	for i := range x.segments {
		if s := &x.segments[i]; s.homes < each+each/4 {
			x.resize(s, each+each/4)
		}
	}
}

// Filter removes the entries that keep rejects, in one pass over the table.
func (x *Index) Filter(keep func(Entry) bool) {
	for i := range x.segments {
		s := &x.segments[i]
		before := s.count
		for j, e := range s.slots {
			if e != 0 && !keep(e) {
				s.slots[j] = 0
				s.count--
			}
		}
		if s.count < before {
			x.count -= before - s.count
			x.resize(s, s.count+s.count/4+4)
		}
	}
}

// Close frees the index's memory and leaves it empty.
func (x *Index) Close() {
	for i := range x.segments {
		x.segments[i].mem.Free()
	}
	*x = Index{source: x.source}
}

func (x *Index) resize(s *segment, homes int) {
	for spare := 4 + homes/128; ; spare *= 2 {
		next := segment{count: s.count}
		// If the system is short of memory, the Go heap may still have some that is free.
		if size := 8 * (homes + spare); size < mappedFrom || x.source.OnHeap() || !next.mem.Reserve(size) {
			next.slots = make([]Entry, homes+spare)
		} else {
			mem := next.mem.Bytes()
			next.mem.Touch(0, len(mem))
			next.slots = unsafe.Slice((*Entry)(unsafe.Pointer(&mem[0])), len(mem)/8)
		}
		next.homes = len(next.slots) - spare
		if next.fill(s.slots) {
			x.bytes += 8 * int64(len(next.slots)-len(s.slots))
			s.mem.Free()
			*s = next
			return
		}
		next.mem.Free()
	}
}

// fill copies entries into an empty segment, and reports whether they fit.
func (s *segment) fill(entries []Entry) bool {
	i := 0
	for _, e := range entries {
		if e == 0 {
			continue
		}
		if i = max(i, s.home(e.low())); i >= len(s.slots)-1 {
			return false
		}
		s.slots[i] = e
		i++
	}
	return true
}
