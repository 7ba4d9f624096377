package netloop

import "math/bits"

const (
	minClass = 9  // 512 bytes
	maxClass = 25 // 32 MiB
	// maxPooled bounds the free buffers between two calls of Trim.
	maxPooled = 64 << 20
)

// Pool keeps free buffers, in sizes that are powers of two. It is for one
// goroutine. A sync.Pool would not do: it lets go only in garbage collections,
// which a node that does not allocate never has.
type Pool struct {
	free [maxClass + 1][][]byte
	// unused is the least len(free[i]) since the last Trim.
	unused [maxClass + 1]int
	size   int
}

func (p *Pool) get(size int) []byte {
	class := max(bits.Len(uint(size-1)), minClass)
	if class > maxClass {
		return make([]byte, 0, size+size/4)
	}
	last := len(p.free[class]) - 1
	if last < 0 {
		return make([]byte, 0, 1<<class)
	}
	b := p.free[class][last]
	p.free[class][last] = nil
	p.free[class] = p.free[class][:last]
	p.unused[class] = min(p.unused[class], last)
	p.size -= cap(b)
	return b
}

func (p *Pool) put(b []byte) {
	if cap(b) == 0 || cap(b) > 1<<maxClass || p.size+cap(b) > maxPooled {
		return
	}
	class := bits.Len(uint(cap(b) - 1))
	p.free[class] = append(p.free[class], b[:0])
	p.size += cap(b)
}

// Trim lets go of the buffers that nobody has needed since the last Trim.
func (p *Pool) Trim() {
	for class, free := range p.free {
		keep := len(free) - p.unused[class]
		clear(free[keep:])
		p.size -= p.unused[class] << class
		p.free[class], p.unused[class] = free[:keep], keep
	}
}

// Buffer is a queue of bytes that holds no memory while it is empty.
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
	if cap(b.data)-len(b.data) < n {
		queued := b.Bytes()
		// Moving down is worth it only if that frees as much as it copies.
		if b.head >= len(queued) && cap(b.data)-len(queued) >= n {
			b.data = append(b.data[:0], queued...)
		} else {
			old := b.data
			b.data = append(b.Pool.get(len(queued)+n), queued...)
			b.Pool.put(old)
		}
		b.head = 0
	}
	return b.data[len(b.data):cap(b.data)]
}

// extend queues the first n bytes of the space.
func (b *Buffer) extend(n int) { b.data = b.data[:len(b.data)+n] }

// Discard drops n bytes from the front.
func (b *Buffer) Discard(n int) {
	b.head += n
	switch left := b.Len(); {
	case left == 0:
		b.Reset()
	case n > 0 && cap(b.data) > 4*readSize && left < cap(b.data)/8:
		// A few bytes must not pin a burst's buffer.
		old := b.data
		b.data, b.head = append(b.Pool.get(left), b.Bytes()...), 0
		b.Pool.put(old)
	}
}

// Reset empties the queue.
func (b *Buffer) Reset() {
	b.Pool.put(b.data)
	b.data, b.head = nil, 0
}
