// Package arena stores the records of one shard of one memgest in a sparse
// address space of blocks, and writes every change to a journal. It does not
// know what the journal is for.
//
// Invariants:
//   - Replaying the journal on zeros gives the arena's bytes and locators.
//   - A block that is not open is all zeros.
//   - Records cross the edges of blocks freely. A dead record's bytes stay
//     until they are reused or the block is freed, so a delete ships no data.
//   - Only an insert raises Top, and by no more than Reach has said.
//   - A missing block is never written or freed: a parity still needs its old
//     contents to decode it.
//   - No byte is read or overwritten before its checksum has passed; see integrity.
package arena

import (
	"crypto/subtle"
	"iter"
	"math"
	"math/bits"
	"unsafe"

	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/checksum"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
	"github.com/ringkv/ring/libring/internal/storage/prefetch"
)

// Arena is one address space of records.
type Arena struct {
	// Journal receives the changes. It is nil while nobody needs them.
	Journal *wire.Ops
	// Coded makes the journal zero a block before freeing it, since a parity
	// cannot take a block out of a sum by itself.
	Coded bool
	// Batched makes the arena append level with those of the other shards, and
	// journal a record once however often a batch rewrites it.
	Batched bool

	shift  uint
	mem    offheap.Region
	blocks []block // up to the last open one
	open   int
	// frontier is the free extent that new records go into.
	frontier extent
	freeSpace
	compaction
	batching
	integrity
	recentPatches recentPatches

	// image is room in which to encode a record.
	image []byte

	missing int
	// counted is how far the census has come. Only records that start below it
	// are in live and in the blocks' live and soonest.
	counted uint64
	live    int64
	// expiring counts the records that have a deadline.
	expiring int64
	// fieldDeadlines is set once some hash has had a field with a deadline.
	fieldDeadlines bool
}

type block struct {
	open, missing bool
	// A damaged block is missing, but still has its bytes and their checksums. An
	// unchecked one came through Adopt, and has no line checksums yet.
	damaged, unchecked bool

	// listed says that the block is in emptied.
	listed bool
	live   int32 // bytes of live records that lie in the block
	// written is the offset from which the block is still all zeros.
	written int32
	// soonest is at most their or their fields' earliest deadline, or zero if they have none.
	soonest int64
}

const allCounted = math.MaxUint64

// New returns an empty arena. blockSize is a power of two, at least 64.
func New(source offheap.Source, blockSize int) *Arena {
	return &Arena{
		shift:     uint(bits.TrailingZeros(uint(blockSize))),
		mem:       offheap.Region{Source: source},
		freeSpace: newFreeSpace(source),
		counted:   allCounted,

		integrity: integrity{lineSums: offheap.Region{Source: source}},
	}
}

// Close frees the arena's memory.
func (a *Arena) Close() {
	a.mem.Free()
	a.starts.free()
	a.holes.free()
	a.lineSums.Free()
}

// Tidy gives the memory of freed blocks back, as [offheap.Region.Tidy] does, and lets
// compaction try again where records were in its way.
func (a *Arena) Tidy(o offheap.Owner) (kept int64) {
	a.unstick()
	a.dropStaleEmptied()
	a.dropIdleWidening()
	for _, region := range []*offheap.Region{&a.mem, &a.lineSums, &a.starts.mem, &a.holes.mem} {
		kept += region.Tidy(o)
	}
	limit := a.addrOf(a.Top())
	a.mem.Shrink(int(limit))
	a.lineSums.Shrink(int(limit / checksum.LineSize))
	a.starts.shrink(limit)
	a.holes.shrink(limit)
	return kept
}

func (a *Arena) blockSize() uint64       { return 1 << a.shift }
func (a *Arena) blockOf(addr uint64) int { return int(addr >> a.shift) }
func (a *Arena) addrOf(block int) uint64 { return uint64(block) << a.shift }
func (a *Arena) blocksFor(n uint64) int  { return a.blockOf(n + a.blockSize() - 1) }

// Top returns the number of blocks up to the last open one.
func (a *Arena) Top() int { return len(a.blocks) }

// IsOpen reports whether a block is in use.
func (a *Arena) IsOpen(b int) bool { return b < len(a.blocks) && a.blocks[b].open }

// Bytes returns the memory in use.
func (a *Arena) Bytes() int64 {
	tables := uint64(sideTables)
	if a.holes.next(0) == none {
		tables-- // its pages are not touched until a record dies
	}
	return int64(a.addrOf(a.open) + a.addrOf(a.Top())/64*tables)
}

// sideTables counts starts, holes and lineSums, each of which is 1/64 of the arena.
const sideTables = 3

// Extent returns the most memory that the arena can use without raising Top.
func (a *Arena) Extent() int64 { return a.ExtentAt(a.Top()) }

// ExtentAt returns what Extent would be with top blocks.
func (a *Arena) ExtentAt(top int) int64 { return int64(a.addrOf(top) / 64 * (64 + sideTables)) }

// Live returns the size of the live records.
func (a *Arena) Live() int64 { return a.live }

// HasDeadlines reports whether Expired may ever find something, as the records are now.
func (a *Arena) HasDeadlines() bool { return a.expiring > 0 || a.fieldDeadlines }

// Expiring returns the number of live records that have a deadline.
func (a *Arena) Expiring() int64 { return a.expiring }

// Image returns the arena's memory itself, up to Top.
func (a *Arena) Image() []byte { return a.mem.Bytes()[:a.addrOf(len(a.blocks))] }

// Block returns the memory of one block, or nil if it lies above Top.
func (a *Arena) Block(b int) []byte {
	if b >= len(a.blocks) {
		return nil
	}
	return a.mem.Bytes()[a.addrOf(b):a.addrOf(b+1)]
}

// Contains reports whether b points into the arena.
func (a *Arena) Contains(b []byte) bool {
	mem := a.mem.Bytes()
	return uintptr(unsafe.Pointer(unsafe.SliceData(b)))-uintptr(unsafe.Pointer(unsafe.SliceData(mem))) < uintptr(len(mem))
}

// Read points r at the live record at addr, which Lacks or Sound must have passed
// in this turn. r is valid until the arena next changes.
func (a *Arena) Read(addr uint64, r *Record) { r.decode(a.mem.Bytes()[addr:]) }

// Prefetch starts loading the front of the record at addr.
func (a *Arena) Prefetch(addr uint64) {
	mem := a.mem.Bytes()[addr:]
	prefetch.Line(&mem[0])
	prefetch.Line(&mem[min(56, len(mem)-1)])
	prefetch.Line(&a.lineSums.Bytes()[addr/checksum.LineSize])
}

// Front is the size up to which a record gains nothing from PrefetchRest.
const Front = 2 * checksum.LineSize

// PrefetchRest starts loading up to 2 KiB more of the record at addr, some time after
// Prefetch. The record may have gone since.
func (a *Arena) PrefetchRest(addr uint64) {
	image := a.Image()
	if addr >= uint64(len(image)) {
		return
	}
	mem := image[addr:]
	mem = mem[:min(sizeAt(mem), 2<<10, uint64(len(mem)))]
	prefetch.Lines(mem[min(Front/2, len(mem)):])
}

// Size returns the size of the live record at addr.
func (a *Arena) Size(addr uint64) int { return int(sizeAt(a.mem.Bytes()[addr:])) }

// Insert stores a new record, whose key has this hash, and returns its
// address. r must not point into the arena.
func (a *Arena) Insert(r *Record, hash uint32) uint64 {
	n := uint64(r.Size())
	addr := a.allocate(n)
	for !a.sound(addr, addr+n) { // the damaged block has been withdrawn
		addr = a.allocate(n)
	}
	target, tag := extent{addr, addr + n}, wire.TagOf(hash, r.Type == keytype.Page)
	mem, zeros := a.mem.Bytes()[addr:addr+n], a.markWritten(target)
	switch {
	case a.Journal == nil:
		r.encode(mem)
	case zeros:
		r.encode(mem)
		copy(a.Journal.Insert(addr, int(n), tag), mem)
	default:
		replace(mem, a.Journal.Insert(addr, int(n), tag), r)
	}
	a.inserted(target)
	return addr
}

// inserted does the bookkeeping for a record that has just been written and journalled.
func (a *Arena) inserted(e extent) {
	a.seal(e.start, e.end)
	a.journalled(e.start, int(e.length()))
	a.occupy(e.start, e.length())
	a.account(e.start, 1)
}

// Overwrite replaces the record at addr by one with the same key that is no
// larger. r must not point into the arena.
func (a *Arena) Overwrite(addr uint64, r *Record) {
	n, old := r.Size(), a.Size(addr)
	invariant.Assert(n <= old, "an overwrite fits the old record")
	a.account(addr, -1)
	if a.Journal != nil && r.Type.IsCollection() {
		a.patchRecord(addr, r)
	} else {
		a.rewrite(addr, n, r)
	}
	a.account(addr, 1)
	if n < old {
		a.setEnd(addr, addr+uint64(n))
		a.noteDeath(extent{addr + uint64(n), addr + uint64(old)})
	}
}

// rewrite writes all n bytes of r at addr.
func (a *Arena) rewrite(addr uint64, n int, r *Record) {
	mem := a.mem.Bytes()[addr : addr+uint64(n)]
	if a.Journal == nil {
		r.encode(mem)
	} else if delta := a.openDelta(addr, n); delta != nil {
		subtle.XORBytes(delta, delta, mem)
		r.encode(mem)
		subtle.XORBytes(delta, delta, mem)
	} else {
		replace(mem, a.Journal.Write(addr, n), r)
		a.journalled(addr, n)
	}
	a.seal(addr, addr+uint64(n))
}

// Keep sets Kept on the record at addr.
func (a *Arena) Keep(addr uint64) {
	a.account(addr, -1)
	flags := &a.mem.Bytes()[addr]
	if a.Journal != nil {
		a.Journal.Write(addr, 1)[0] = flagKept &^ *flags
	}
	*flags |= flagKept
	a.seal(addr, addr+1)
	a.account(addr, 1)
}

// replace writes r over mem and leaves old XOR new in delta.
func replace(mem, delta []byte, r *Record) {
	copy(delta, mem)
	r.encode(mem)
	subtle.XORBytes(delta, delta, mem)
}

// Kill ends the life of the record at addr.
func (a *Arena) Kill(addr uint64) {
	n := uint64(a.Size(addr))
	a.account(addr, -1)
	a.vacate(addr)
	a.noteDeath(extent{addr, addr + n})
	a.unstick()
	if a.Journal != nil {
		a.Journal.Mark(wire.OpDrop, addr)
	}
}

// account adds the record at addr to the totals, or with sign -1 takes it out.
func (a *Arena) account(addr uint64, sign int32) {
	if addr >= a.counted {
		return
	}
	mem := a.mem.Bytes()[addr:]
	n := sizeAt(mem)
	first := &a.blocks[a.blockOf(addr)]
	if mem[0]&flagExpires != 0 {
		a.expiring += int64(sign)
		if sign > 0 {
			var r Record
			r.decode(mem)
			first.expiresBy(r.Deadline)
		}
	}
	if sign > 0 && typeIn(le.Uint64(mem)) == keytype.Hash {
		var r Record
		r.decode(mem)
		if due := r.fieldDeadline(); due != 0 {
			a.fieldDeadlines = true
			first.expiresBy(due)
		}
	}
	a.live += int64(sign) * int64(n)
	for end := addr + n; addr < end; {
		b := a.blockOf(addr)
		part := min(end, a.addrOf(b+1)) - addr
		a.blocks[b].live += sign * int32(part)
		addr += part
	}
}

// fieldDeadline returns the soonest deadline of a hash's fields, or zero.
func (r *Record) fieldDeadline() int64 {
	if r.Type != keytype.Hash {
		return 0
	}
	return btree.DueOf(r.Value)
}

func (b *block) expiresBy(deadline int64) {
	if deadline != 0 && (b.soonest == 0 || deadline < b.soonest) {
		b.soonest = deadline
	}
}

// Records yields the addresses of the live records that start in a block. The
// loop may kill the record that it is given.
func (a *Arena) Records(b int) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for addr := a.starts.next(a.addrOf(b)); addr < a.addrOf(b+1); addr = a.starts.next(addr + align) {
			if !yield(addr) {
				return
			}
		}
	}
}

// Expired calls expire for each record that starts in block b and is past its
// deadline, and returns how many records it looked at. expire reports whether
// it killed the record. fieldsDue is called for each other hash that has a field past its
// deadline, and must not change the arena.
func (a *Arena) Expired(b int, now int64, expire func(addr uint64) bool, fieldsDue func(key []byte)) (looked int) {
	if soonest := a.blocks[b].soonest; soonest == 0 || soonest > now || !a.Counted() || !a.SoundKeys(b) {
		return 0
	}
	a.blocks[b].soonest = 0
	var r Record
	for addr := range a.Records(b) {
		looked++
		a.Read(addr, &r)
		due := r.fieldDeadline()
		if r.Deadline != 0 && r.Deadline <= now {
			if expire(addr) {
				continue
			}
		} else if due != 0 && due <= now {
			fieldsDue(r.Key)
		}
		a.blocks[b].expiresBy(r.Deadline)
		a.blocks[b].expiresBy(due)
	}
	return looked
}
