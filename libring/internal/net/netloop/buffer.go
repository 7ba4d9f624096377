package netloop

import (
	"math/bits"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	minClass = 9  // 512 bytes
	maxClass = 21 // 2 MiB
	// A larger buffer is a mapping of at least vast bytes, of which only the
	// part in use takes memory. So a large value arrives without being copied
	// from one size to the next, and leaves no garbage.
	vastClass = 28
	vast      = 1 << vastClass
	// Between two calls of Trim the pool keeps at most maxPooled bytes of heap
	// buffers, and maxMappings mappings.
	maxPooled   = 32 << 20
	maxMappings = 4
)

// Pool keeps free buffers, in sizes that are powers of two. It is for one
// goroutine. A sync.Pool would not do: it lets go only in garbage collections,
// which a node that does not allocate never has.
type Pool struct {
	free [vastClass + 1][][]byte
	// unused is the least len(free[i]) since the last Trim.
	unused [vastClass + 1]int
	size   int // of the free heap buffers
}

func classOf(size int) int {
	class := max(bits.Len(uint(size-1)), minClass)
	if class > maxClass {
		return max(class, vastClass)
	}
	return class
}

func (p *Pool) get(size int) []byte {
	class := classOf(size)
	if class <= vastClass && len(p.free[class]) > 0 {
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
	return b
}

func (p *Pool) put(b []byte) {
	if cap(b) == 0 || cap(b)%2 == 1 {
		return
	}
	switch class := classOf(cap(b)); {
	case class <= maxClass && p.size+cap(b) <= maxPooled:
		p.size += cap(b)
		p.free[class] = append(p.free[class], b[:0])
	case class == vastClass && len(p.free[class]) < maxMappings:
		p.free[class] = append(p.free[class], b[:0])
	default:
		unmap(b)
	}
}

func unmap(b []byte) {
	if cap(b) >= vast {
		_ = unix.Munmap(b[:cap(b)]) // It fails only for what is no mapping.
	}
}

// Trim lets go of the buffers that nobody has needed since the last Trim.
func (p *Pool) Trim() {
	for class := range p.free {
		free, stale := p.free[class], p.unused[class]
		for _, b := range free[:stale] {
			unmap(b)
		}
		if class <= maxClass {
			p.size -= stale << class
		}
		p.free[class] = slices.Delete(free, 0, stale)
		p.unused[class] = len(p.free[class])
	}
}

// Buffer is a queue of bytes that holds no memory while it is empty. It may lie
// outside the Go heap, so it must be emptied when it is no longer needed.
type Buffer struct {
	Pool *Pool
	data []byte
	head int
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
	// Moving down is worth it only if that frees as much as it copies. In a
	// mapping it also keeps a queue that never empties from touching every page.
	if (full || b.head > 1<<maxClass) && b.head >= len(queued) && cap(b.data)-len(queued) >= n {
		b.data, b.head = append(b.data[:0], queued...), 0
	} else if full {
		b.move(len(queued) + n)
	}
	return b.data[len(b.data):cap(b.data)]
}

func (b *Buffer) move(size int) {
	old := b.data
	b.data, b.head = append(b.Pool.get(size), b.Bytes()...), 0
	b.Pool.put(old)
}

// extend queues the first n bytes of the space.
func (b *Buffer) extend(n int) { b.data = b.data[:len(b.data)+n] }

// Discard drops n bytes from the front.
func (b *Buffer) Discard(n int) {
	b.head += n
	switch left := b.Len(); {
	case left == 0:
		b.Reset()
	case n > 0 && cap(b.data) > 4*readSize && left < min(cap(b.data)/8, 1<<maxClass/8):
		b.move(left) // A few bytes must not pin a burst's buffer.
	}
}

// Reset empties the queue.
func (b *Buffer) Reset() {
	b.Pool.put(b.data)
	b.data, b.head = nil, 0
}
