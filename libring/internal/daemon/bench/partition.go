package bench

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ringkv/ring/libring/internal/net/router"
)

// A partition is the slots that one node serves (several nodes, if there are too
// few connections for each to have one). Each worker belongs to one, and draws
// keys until it has one of that partition. Its pipeline thus goes whole to one
// node, and a dead node stalls no other partition. The price is that the
// distribution of keys holds only within a partition: at full speed, each node
// sets its own pace.
type partition struct {
	// cursor is the next key to consider for an insert. Every partition walks over
	// all keys and takes its own.
	cursor atomic.Int64

	mu       sync.Mutex
	inserted []int64 // acknowledged, oldest first; only grows
}

// share adds keys to the partition's acknowledged inserts, and returns them all.
func (l *partition) share(keys []int64) []int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.inserted = append(l.inserted, keys...)
	return l.inserted
}

// assignment says which partition each slot and each worker is in.
type assignment struct {
	table      *router.Table // what it was made from
	partitions int
	ofSlot     [slots]uint16
	ofWorker   []uint16
}

// newAssignment gives each node workers in proportion to its slots. A node that is
// due none shares a neighbour's partition.
func newAssignment(spans []router.Span, workers int) *assignment {
	var nodes []string
	sizes := map[string]int{}
	for _, s := range spans {
		if sizes[s.Addr] == 0 {
			nodes = append(nodes, s.Addr)
		}
		sizes[s.Addr] += s.Last - s.First + 1
	}
	d, partitions, counted := &assignment{}, map[string]int{}, 0
	for _, node := range nodes {
		partitions[node], counted = d.partitions, counted+sizes[node]
		if due := (counted*workers+slots/2)/slots - len(d.ofWorker); due > 0 {
			d.ofWorker = append(d.ofWorker, slices.Repeat([]uint16{uint16(d.partitions)}, due)...)
			d.partitions++
		}
	}
	for _, s := range spans {
		partition := uint16(min(partitions[s.Addr], d.partitions-1))
		for slot := s.First; slot <= s.Last; slot++ {
			d.ofSlot[slot] = partition
		}
	}
	return d
}

func (r *run) makePartitions() {
	r.assign(r.routes.Table())
	// A later assignment may have more partitions, but never more than workers.
	r.partitions = make([]partition, r.Connections)
	for i := range r.partitions {
		if r.workload.once {
			r.partitions[i].cursor.Store(r.From)
		} else {
			r.partitions[i].cursor.Store(r.Keys)
		}
	}
}

func (r *run) assign(table *router.Table) {
	a := newAssignment(table.Spans(), r.Connections)
	a.table = table
	r.assigned.Store(a)
}

// reassign follows slots that have moved, or each pipeline would be split
// between nodes for the rest of the run. A workload that inserts keeps its first
// partitions, because their cursors say which keys have been inserted.
func (r *run) reassign(table *router.Table) {
	if table != r.assigned.Load().table && r.workload.write != insert {
		r.assign(table)
	}
}

// joinPartition takes up the latest assignment.
func (w *worker) joinPartition() {
	w.assignment = w.assigned.Load()
	w.partition = w.assignment.ofWorker[w.id]
}

func (w *worker) inPartition(key int64) bool {
	return w.assignment.ofSlot[w.slotter.slot(key)] == w.partition
}

// newKey returns the partition's next key to insert, unless a load has reached its end.
func (w *worker) newKey() (int64, bool) {
	const claim = 64
	for {
		if w.nextNew == w.endNew {
			w.endNew = w.partitions[w.partition].cursor.Add(claim)
			w.nextNew = w.endNew - claim
		}
		key := w.nextNew
		if w.workload.once && key >= w.Keys {
			return 0, false
		}
		w.nextNew++
		if w.inPartition(key) {
			return key, true
		}
	}
}

// oldKey draws a key that exists. With very few keys a partition may have none, so
// in the end any will do: requests are routed by slot, not by partition.
func (w *worker) oldKey() (key int64) {
	for try := range 16 * w.assignment.partitions {
		switch {
		case w.workload.distribution == uniform:
			key = w.random.Int64N(w.Keys)
		case w.workload.distribution == zipfian:
			key = scatter(w.zipf.rank(w.random.Float64()), w.Keys)
		case try == 0:
			key = w.recentKey(w.zipf.rank(w.random.Float64()))
		default: // drawing again would favour the inserts, which are all in the partition
			key = max(key-1, 0)
		}
		if w.inPartition(key) {
			break
		}
	}
	return key
}

// recentKey counts back through the partition's inserts, then the loaded keys.
func (w *worker) recentKey(age int64) int64 {
	n := int64(len(w.inserted))
	if age < n {
		return w.inserted[n-1-age]
	}
	return w.Keys - 1 - (age - n)
}
