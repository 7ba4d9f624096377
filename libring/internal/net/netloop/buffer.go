package netloop

import (
	"math/bits"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	minClass = 9  // 512 bytes
	maxClass = 21 // 2 MiB
	// A larger buffer is a mapping of at least mappingSize bytes, of which only the
	// part in use takes memory. So a large value arrives without being copied
	// from one size to the next, and leaves no garbage.
	mappingClass = 28
	mappingSize  = 1 << mappingClass
	// Between two calls of Trim the pool keeps at most maxPooled bytes of heap
	// buffers, and maxMappings mappings.
	maxPooled   = 32 << 20
	maxMappings = 4
	// hugePage is the unit in which a mapping takes memory.
	hugePage = 2 << 20
)

// Pool keeps free buffers, in sizes that are powers of two. It is for one
// goroutine. A sync.Pool would not do: it lets go only in garbage collections,
// which a node that does not allocate never has.
type Pool struct {
	// The length of a free mapping is how much of it has been written, and so takes
	// memory. That of a free heap buffer is zero.
	free [mappingClass + 1][][]byte
	// unused is the least len(free[i]) since the last Trim.
	unused [mappingClass + 1]int
	size   int // of the free heap buffers
	mapped int // the sum of the free mappings' lengths
}

func classOf(size int) int {
	class := max(bits.Len(uint(size-1)), minClass)
	if class > maxClass {
		return max(class, mappingClass)
	}
	return class
}

// get returns a buffer with room for size bytes. Its length is as in Pool.free.
func (p *Pool) get(size int) []byte {
	class := classOf(size)
	if class <= mappingClass && len(p.free[class]) > 0 {
		return p.pop(class)
	}
	if class > maxClass {
		if b, err := unix.Mmap(-1, 0, 1<<class, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE); err == nil {
			preferHugePages(b)
			return b[:0]
		}
		// Address space is limited. An odd size tells put that this is no mapping.
		return make([]byte, 0, (size+size/2)|1)
	}
	return make([]byte, 0, 1<<class)
}

func (p *Pool) pop(class int) []byte {
	last := len(p.free[class]) - 1
	b := p.free[class][last]
	p.free[class][last] = nil
	p.free[class] = p.free[class][:last]
	p.unused[class] = min(p.unused[class], last)
	if class <= maxClass {
		p.size -= cap(b)
	}
	p.mapped -= len(b)
	return b
}

// put takes a buffer back. The length of a mapping is as in Pool.free.
func (p *Pool) put(b []byte) {
	if cap(b) == 0 || cap(b)%2 == 1 {
		return
	}
	switch class := classOf(cap(b)); {
	case class <= maxClass && p.size+cap(b) <= maxPooled:
		p.size += cap(b)
		p.free[class] = append(p.free[class], b[:0])
	case class == mappingClass && len(p.free[class]) < maxMappings:
		p.mapped += len(b)
		p.free[class] = append(p.free[class], b)
	default:
		unmap(b)
	}
}

func isMapping(b []byte) bool { return cap(b) >= mappingSize && cap(b)%2 == 0 }

func unmap(b []byte) {
	if isMapping(b) {
		_ = unix.Munmap(b[:cap(b)]) // It fails only for what is no mapping.
	}
}

// Trim lets go of the buffers that nobody has needed since the last Trim.
func (p *Pool) Trim() {
	for class := range p.free {
		p.dropOldest(class, p.unused[class])
	}
}

// Mapped returns the memory that the free mappings take. Each may be as large as
// the largest request, whereas the free heap buffers have a small, fixed bound.
func (p *Pool) Mapped() int { return p.mapped }

// Unmap lets go of the free mappings.
func (p *Pool) Unmap() { p.dropOldest(mappingClass, len(p.free[mappingClass])) }

func (p *Pool) dropOldest(class, n int) {
	for _, b := range p.free[class][:n] {
		p.mapped -= len(b)
		unmap(b)
	}
	if class <= maxClass {
		p.size -= n << class
	}
	p.free[class] = slices.Delete(p.free[class], 0, n)
	p.unused[class] = len(p.free[class])
}

// Buffer is a queue of bytes that holds no memory while it is empty. It may lie
// outside the Go heap, so it must be emptied when it is no longer needed.
type Buffer struct {
	Pool *Pool
	data []byte
	head int
	// written is the furthest that data has reached, under this owner or an earlier.
	written int
}

// Memory returns what the buffer takes, which is more than its length.
func (b *Buffer) Memory() int {
	if isMapping(b.data) {
		return wholePages(b.written)
	}
	return cap(b.data)
}

func wholePages(n int) int { return (n + hugePage - 1) / hugePage * hugePage }

// Shrink gives back the part of a mapping that the queue is not using: what an
// earlier owner wrote, or what has been discarded.
func (b *Buffer) Shrink() {
	if !isMapping(b.data) {
		return
	}
	if queued := b.Bytes(); b.head >= len(queued) {
		b.data, b.head = append(b.data[:0], queued...), 0
	}
	if used := wholePages(len(b.data)); used < b.written && discardPages(b.data[used:wholePages(b.written)]) {
		b.written = len(b.data)
	}
}

// Len returns how many bytes are queued.
func (b *Buffer) Len() int { return len(b.data) - b.head }

// Bytes returns the queue, valid until its next change.
func (b *Buffer) Bytes() []byte { return b.data[b.head:] }

// Append copies p to the back.
func (b *Buffer) Append(p []byte) {
	if len(p) > 0 {
		b.extend(copy(b.space(len(p)), p))
	}
}

// space returns the room behind the queue, at least n bytes.
func (b *Buffer) space(n int) []byte {
	queued, full := b.Bytes(), cap(b.data)-len(b.data) < n
	// The discarded bytes at the front can be reused by moving the queue down, which
	// is worth it only if that frees as much as it copies. A mapping is moved down
	// before it is full, or a queue that never empties would touch all its pages.
	if (full || b.head > 1<<maxClass) && b.head >= len(queued) && cap(b.data)-len(queued) >= n {
		b.data, b.head = append(b.data[:0], queued...), 0
	} else if full {
		b.move(len(queued) + n)
	}
	return b.data[len(b.data):cap(b.data)]
}

func (b *Buffer) move(size int) {
	old, fresh := b.data[:b.written], b.Pool.get(size)
	b.data, b.head = append(fresh[:0], b.Bytes()...), 0
	b.written = max(len(fresh), len(b.data))
	b.Pool.put(old)
}

// extend queues the first n bytes of the space.
func (b *Buffer) extend(n int) {
	b.data = b.data[:len(b.data)+n]
	b.written = max(b.written, len(b.data))
}

// Discard drops n bytes from the front.
func (b *Buffer) Discard(n int) {
	b.head += n
	switch left := b.Len(); {
	case left == 0:
		b.Reset()
	case n > 0 && cap(b.data) > 4*readSize && left < min(cap(b.data)/8, 1<<maxClass/8):
		b.move(left) // A few bytes must not keep a large buffer alive.
	}
}

// Reset empties the queue.
func (b *Buffer) Reset() {
	b.Pool.put(b.data[:b.written])
	b.data, b.head, b.written = nil, 0, 0
}
