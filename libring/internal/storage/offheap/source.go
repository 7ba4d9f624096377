package offheap

// Source says where a region's memory comes from.
type Source struct {
	heap bool
	// exhausted, while it points to true, makes a heap refuse what can be refused.
	exhausted *bool
}

var (
	// System maps memory from the operating system.
	System = Source{}
	// Heap uses the Go heap. It suits the simulator's many tiny regions.
	Heap = Source{heap: true}
)

// FallibleHeap returns a Heap that acts like a system with no memory left to map
// whenever *exhausted is true.
func FallibleHeap(exhausted *bool) Source { return Source{heap: true, exhausted: exhausted} }

// OnHeap reports whether the memory comes from the Go heap.
func (s Source) OnHeap() bool { return s.heap }

// CanMap reports whether the process could take n more bytes, on the Go heap or off
// it, and still have half of its headroom. It costs two system calls.
func (s Source) CanMap(n int) bool {
	if s.heap {
		return s.exhausted == nil || !*s.exhausted
	}
	return canMap(n + headroom()/2)
}
