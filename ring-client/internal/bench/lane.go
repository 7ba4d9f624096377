package bench

import (
	"slices"
	"sync"
	"sync/atomic"
)

// A lane is the slots that one node serves (several nodes, if there are too
// few connections for each to have one). A worker draws keys until one is in
// its lane, so its pipeline is always full, and a dead node stalls no other
// lane. The distribution of keys therefore holds within a lane; in a closed
// loop each node sets its own pace.
type lane struct {
	// cursor is the next key to consider for an insert. Every lane walks over
	// all keys and takes its own.
	cursor atomic.Int64

	mu       sync.Mutex
	inserted []int64 // acknowledged, oldest first; only grows
}

// share adds keys to the lane's acknowledged inserts, and returns them all.
func (l *lane) share(keys []int64) []int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.inserted = append(l.inserted, keys...)
	return l.inserted
}

// deal says which lane each slot and each worker is in.
type deal struct {
	lanes    int
	ofSlot   [slots]uint16
	ofWorker []uint16
}

// newDeal gives each node workers in proportion to its slots. A node that is
// due none shares a neighbour's lane.
func newDeal(spans []span, workers int) *deal {
	var nodes []string
	sizes := map[string]int{}
	for _, s := range spans {
		if sizes[s.addr] == 0 {
			nodes = append(nodes, s.addr)
		}
		sizes[s.addr] += s.last - s.first + 1
	}
	d, lanes, dealt := &deal{}, map[string]int{}, 0
	for _, node := range nodes {
		lanes[node], dealt = d.lanes, dealt+sizes[node]
		if due := (dealt*workers+slots/2)/slots - len(d.ofWorker); due > 0 {
			d.ofWorker = append(d.ofWorker, slices.Repeat([]uint16{uint16(d.lanes)}, due)...)
			d.lanes++
		}
	}
	for _, s := range spans {
		lane := uint16(min(lanes[s.addr], d.lanes-1))
		for slot := s.first; slot <= s.last; slot++ {
			d.ofSlot[slot] = lane
		}
	}
	return d
}

func (r *run) layLanes() {
	for i, s := range r.routes.spans {
		for slot := s.first; slot <= s.last; slot++ {
			r.spanOf[slot] = uint16(i)
		}
	}
	r.dealt.Store(newDeal(r.routes.spans, r.Connections))
	r.lanes = make([]lane, r.dealt.Load().lanes)
	for i := range r.lanes {
		if r.workload.once {
			r.lanes[i].cursor.Store(r.From)
		} else {
			r.lanes[i].cursor.Store(r.Keys)
		}
	}
}

// redeal follows slots that have moved, or each pipeline would be split between
// nodes for the rest of the run. Inserts keep their lanes, which have cursors.
func (r *run) redeal(spans []span) {
	if len(spans) > 0 && r.workload.write != insert {
		r.dealt.Store(newDeal(spans, r.Connections))
	}
}

// joinLane takes up the latest deal.
func (w *worker) joinLane() {
	w.deal = w.dealt.Load()
	w.lane = w.deal.ofWorker[w.id]
}

func (w *worker) inLane(key int64) bool { return w.deal.ofSlot[w.slotter.slot(key)] == w.lane }

// newKey returns the lane's next key to insert, unless a load has reached its end.
func (w *worker) newKey() (int64, bool) {
	const claim = 64
	for {
		if w.nextNew == w.endNew {
			w.endNew = w.lanes[w.lane].cursor.Add(claim)
			w.nextNew = w.endNew - claim
		}
		key := w.nextNew
		if w.workload.once && key >= w.Keys {
			return 0, false
		}
		w.nextNew++
		if w.inLane(key) {
			return key, true
		}
	}
}

// oldKey draws a key that exists. With very few keys a lane may have none, so
// in the end any will do: requests are routed by slot, not by lane.
func (w *worker) oldKey() (key int64) {
	for try := range 16 * w.deal.lanes {
		switch {
		case w.workload.distribution == uniform:
			key = w.random.Int64N(w.Keys)
		case w.workload.distribution == zipfian:
			key = scatter(w.zipf.rank(w.random.Float64()), w.Keys)
		case try == 0:
			key = w.recentKey(w.zipf.rank(w.random.Float64()))
		default: // drawing again would favour the inserts, which are all in the lane
			key = max(key-1, 0)
		}
		if w.inLane(key) {
			break
		}
	}
	return key
}

// recentKey counts back through the lane's inserts, then the loaded keys.
func (w *worker) recentKey(age int64) int64 {
	n := int64(len(w.inserted))
	if age < n {
		return w.inserted[n-1-age]
	}
	return w.Keys - 1 - (age - n)
}
