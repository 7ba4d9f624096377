package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"
)

// op is an operation that has begun and not ended.
type op struct {
	key     int64
	since   time.Duration // when it began or fell due, from the start of the run
	slot    uint16
	kind    kind
	writing bool // its next command is a SET
	sent    bool // it is in the current batch
}

// worker keeps one pipeline full: it tops up its operations, sends those of
// one node as a batch, and reads the replies.
type worker struct {
	*run
	id     int
	deal   *deal
	lane   uint16
	random *rand.Rand
	conns  map[uint32]*conn // by node; more than one only once slots have moved
	timer  *time.Timer

	ops      []op
	batch    []byte
	begun    int64         // operations so far
	progress time.Duration // when one last ended, or there was none to wait for
	setback  error         // why one must be tried again, in the current batch
	movedTo  string        // where a redirect in the current batch pointed
	moves    int           // batches in a row that met a redirect

	nextNew, endNew int64   // keys claimed from the lane's cursor
	acknowledged    []int64 // inserts that the lane has yet to hear of
	inserted        []int64 // the lane's, as of this batch

	tally tally
}

func newWorker(r *run, id int) *worker {
	return &worker{
		run: r, id: id,
		random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		conns:  map[uint32]*conn{},
		timer:  time.NewTimer(0),
	}
}

// connect dials the lane's node before the clock starts.
func (w *worker) connect(ctx context.Context) {
	w.joinLane()
	for _, s := range w.routes.spans {
		if w.deal.ofSlot[s.first] == w.lane {
			_, _ = w.conn(ctx, w.routes.owner[s.first].Load()) // the first batch tries again
			return
		}
	}
}

func (w *worker) conn(ctx context.Context, node uint32) (*conn, error) {
	if c := w.conns[node]; c != nil {
		return c, nil
	}
	c, err := dial(ctx, w.routes.access, w.routes.addr(node), w.Timeout)
	if err == nil {
		w.conns[node] = c
	}
	return c, err
}

func (w *worker) work(ctx context.Context) {
	defer func() {
		for _, c := range w.conns {
			c.close()
		}
	}()
	for ctx.Err() == nil {
		now := time.Since(w.start)
		if len(w.ops) == 0 {
			w.progress = now
		}
		next, more := w.topUp(now)
		switch {
		case len(w.ops) > 0:
			w.exchange(ctx, now)
			w.reroute(ctx)
		case more:
			w.sleep(ctx, next-now)
		default:
			return
		}
	}
}

// topUp begins operations until the pipeline is full. If more are to come, it
// says when the next is due.
func (w *worker) topUp(now time.Duration) (next time.Duration, more bool) {
	w.joinLane()
	if w.workload.distribution == latest {
		w.inserted, w.acknowledged = w.lanes[w.lane].share(w.acknowledged), w.acknowledged[:0]
	}
	for len(w.ops) < w.Pipeline {
		o := op{since: now, kind: read}
		if w.Rate > 0 {
			// The schedule ignores how the server fares. An operation that
			// finds the pipeline full waits, and the wait counts as latency.
			turn := w.begun*int64(w.Connections) + int64(w.id)
			if w.Ops > 0 && turn >= w.Ops {
				return 0, false
			}
			o.since = time.Duration(float64(turn) * float64(time.Second) / w.Rate)
		}
		switch {
		case w.duration > 0 && o.since >= w.duration:
			return 0, false
		case o.since > now:
			return o.since, true
		case w.Ops > 0 && w.claimed.Add(1) > w.Ops:
			return 0, false
		}
		if w.random.Float64() >= w.workload.reads {
			o.kind = w.workload.write
		}
		if o.kind != insert {
			o.key = w.oldKey()
		} else if o.key, more = w.newKey(); !more {
			return 0, false
		}
		o.slot, o.writing = w.slotter.slot(o.key), o.kind == update || o.kind == insert
		w.ops = append(w.ops, o)
		w.begun++
	}
	return now, true
}

// exchange sends the operations that go where the oldest does, and keeps those
// that are not over.
func (w *worker) exchange(ctx context.Context, now time.Duration) {
	node := w.routes.owner[w.ops[0].slot].Load()
	w.batch = w.batch[:0]
	for i := range w.ops {
		o := &w.ops[i]
		if o.sent = i == 0 || w.routes.owner[o.slot].Load() == node; o.sent {
			w.batch = w.appendRequest(w.batch, o)
		}
	}
	c, broken := w.conn(ctx, node)
	if broken == nil {
		broken = c.send(w.batch, w.start.Add(now))
	}
	kept := w.ops[:0]
	for i := range w.ops {
		o := &w.ops[i]
		over := false
		if o.sent {
			var problem error
			if broken == nil {
				problem, broken = w.receive(c, o)
			}
			switch {
			case broken == nil && problem == nil:
				over = w.succeed(o, c.arrived.Sub(w.start))
			case broken == nil:
				over = w.stumble(o, node, problem)
			case ctx.Err() == nil:
				over = w.stumble(o, node, connectionError(broken))
			}
		}
		if !over {
			kept = append(kept, *o)
		}
	}
	w.ops = kept
	if broken == nil {
		c.settle()
	} else if c != nil {
		c.close()
		delete(w.conns, node)
	}
}

func (w *worker) appendRequest(dst []byte, o *op) []byte {
	name := spell(o.key)
	if !o.writing {
		return append(append(append(dst, w.requests.get...), name[:]...), '\r', '\n')
	}
	dst = append(append(append(dst, w.requests.set...), name[:]...), w.requests.value...)
	return append(w.values.append(dst, o.key, w.random.Uint32()), w.requests.end...)
}

// succeed takes a right reply, and reports whether it ends the operation.
func (w *worker) succeed(o *op, now time.Duration) (over bool) {
	w.progress = now
	if w.gaps != nil {
		w.gaps.served(w.spanOf[o.slot], o.writing, now)
	}
	if o.kind == readModifyWrite && !o.writing {
		o.writing = true
		return false
	}
	if o.kind == insert && w.workload.distribution == latest {
		w.acknowledged = append(w.acknowledged, o.key)
	}
	w.tally.latency[o.kind].add(now - o.since)
	if w.Interval > 0 {
		w.tally.intervals.add(int(now/w.Interval), 1)
	}
	return true
}

// stumble takes any other outcome, and reports whether it ends the operation.
func (w *worker) stumble(o *op, node uint32, problem error) (over bool) {
	addr := w.routes.addr(node)
	switch p := problem.(type) {
	case moved:
		if to, ok := parseMoved(string(p), addr); ok && to.first == int(o.slot) {
			w.routes.assign(to)
			w.movedTo = to.addr
			w.tally.redirects++
			return false
		}
	case outage:
		if w.KeepGoing {
			w.setback = problem
			w.tally.retries++
			return false
		}
		problem = fmt.Errorf("%w; --keep-going retries through a failover", problem)
	}
	w.fail(o, addr, problem)
	return true
}

// reroute follows a batch. After a redirect or an outage it looks for better
// routes, and gives up if the run is stuck.
func (w *worker) reroute(ctx context.Context) {
	setback, movedTo := w.setback, w.movedTo
	w.setback, w.movedTo = nil, ""
	if movedTo == "" {
		w.moves = 0
		if setback == nil {
			return
		}
	} else {
		w.moves++
	}
	stuck := time.Since(w.start) - w.progress
	if stuck > w.Timeout && !w.patient() {
		if setback == nil {
			setback = fmt.Errorf("still redirected, last to %s", movedTo)
		}
		o := &w.ops[0]
		w.fail(o, w.routes.addr(w.routes.owner[o.slot].Load()), fmt.Errorf("gave up after %v: %w", w.Timeout, setback))
		w.halt()
		return
	}
	if setback != nil || w.moves > 2 && stuck > retryPause {
		w.sleep(ctx, retryPause)
	}
	w.redeal(w.routes.refresh(ctx, movedTo))
}

func (w *worker) sleep(ctx context.Context, d time.Duration) {
	w.timer.Reset(d)
	select {
	case <-w.timer.C:
	case <-ctx.Done():
	}
}
