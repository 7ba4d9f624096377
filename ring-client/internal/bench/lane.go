package bench

import (
	"sync"
	"sync/atomic"
)

// A lane is the slots that one node served at the start (several nodes, if
// there are fewer connections than nodes). A worker draws keys until one is in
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

// layLanes deals the nodes out to lanes.
func (r *run) layLanes() {
	nodes := map[string]int{}
	for i, s := range r.routes.spans {
		node, ok := nodes[s.addr]
		if !ok {
			node = len(nodes)
			nodes[s.addr] = node
		}
		for slot := s.first; slot <= s.last; slot++ {
			r.laneOf[slot], r.spanOf[slot] = uint16(node%r.Connections), uint16(i)
		}
	}
	r.lanes = make([]lane, min(len(nodes), r.Connections))
	for i := range r.lanes {
		if r.workload.once {
			r.lanes[i].cursor.Store(r.From)
		} else {
			r.lanes[i].cursor.Store(r.Keys)
		}
	}
}

func (w *worker) inLane(key int64) bool { return w.laneOf[w.slotter.slot(key)] == w.lane }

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
	for try := range 16 * len(w.lanes) {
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
