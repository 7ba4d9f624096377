package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
)

// op is an operation that has begun and not ended.
type op struct {
	key     int64
	since   time.Duration // when it began or fell due, from the start of the run
	asked   time.Duration // when its next command was ready to be sent
	slot    uint16
	kind    kind
	writing bool // its next command is a SET
	sent    bool // it is in the current batch
}

// worker keeps one pipeline full: it tops up its operations, sends those of
// one node as a batch, and reads the replies.
type worker struct {
	*run
	id         int
	assignment *assignment
	partition  uint16
	random     *rand.Rand
	conns      map[string]*conn // by address; more than one only once slots have moved
	timer      *time.Timer

	ops        []op
	batch      []byte
	begun      int64         // operations so far
	progress   time.Duration // when one last ended, or there was none to wait for
	retryCause error         // why one must be tried again, in the current batch
	fruitless  int           // batches in a row that had to be sent again, with no right reply

	nextNew, endNew int64   // keys claimed from the partition's cursor
	acknowledged    []int64 // inserts that the partition has yet to hear of
	inserted        []int64 // the partition's, as of this batch

	tally tally
}

func newWorker(r *run, id int) *worker {
	return &worker{
		run: r, id: id,
		random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		conns:  map[string]*conn{},
		timer:  time.NewTimer(0),
	}
}

// connect dials the partition's node before the clock starts.
func (w *worker) connect(ctx context.Context) {
	w.joinPartition()
	table := w.assignment.table
	first := slices.Index(w.assignment.ofSlot[:], w.partition)
	_, _ = w.conn(ctx, table.Owner(uint16(max(first, 0)))) // the first batch tries again
}

func (w *worker) conn(ctx context.Context, addr string) (*conn, error) {
	if c := w.conns[addr]; c != nil {
		return c, nil
	}
	c, err := dial(ctx, w.credentials, addr, w.Timeout)
	if err == nil {
		w.conns[addr] = c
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
		table := w.routes.Table()
		w.reassign(table)
		next, more := w.fillPipeline(now)
		switch {
		case len(w.ops) > 0:
			w.exchange(ctx, table, now)
			w.prepareRetry(ctx, table)
		case more:
			w.sleep(ctx, next-now)
		default:
			return
		}
	}
}

// fillPipeline begins operations until the pipeline is full. If more are to come, it
// says when the next is due.
func (w *worker) fillPipeline(now time.Duration) (next time.Duration, more bool) {
	w.joinPartition()
	if w.workload.distribution == latest {
		w.inserted, w.acknowledged = w.partitions[w.partition].share(w.acknowledged), w.acknowledged[:0]
	}
	for len(w.ops) < w.Pipeline {
		o := op{since: now, asked: now, kind: read}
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
func (w *worker) exchange(ctx context.Context, table *router.Table, now time.Duration) {
	node := table.NodeOf(w.ops[0].slot)
	addr := table.Nodes()[node]
	w.batch = w.batch[:0]
	for i := range w.ops {
		o := &w.ops[i]
		o.sent = table.NodeOf(o.slot) == node
		if o.sent {
			w.batch = w.appendRequest(w.batch, o)
		}
	}
	c, broken := w.conn(ctx, addr)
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
				over = w.handleProblem(o, addr, problem)
			case ctx.Err() == nil:
				over = w.handleProblem(o, addr, connectionError(broken))
			}
		}
		if !over {
			kept = append(kept, *o)
		}
	}
	w.ops = kept
	if broken == nil {
		c.endBatch()
	} else if c != nil {
		c.close()
		delete(w.conns, addr)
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
	w.progress, w.fruitless = now, 0
	if w.gaps != nil {
		w.gaps.served(o, now)
	}
	if o.kind == readModifyWrite && !o.writing {
		o.writing, o.asked = true, now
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

// handleProblem takes any other outcome, and reports whether it ends the operation.
func (w *worker) handleProblem(o *op, addr string, problem error) (over bool) {
	switch p := problem.(type) {
	case moved:
		if w.routes.Redirect(o.slot, string(p), addr) {
			w.retryCause = errRedirected
			w.tally.redirects++
			return false
		}
	case outage:
		if w.KeepGoing {
			w.retryCause = problem
			w.tally.retries++
			return false
		}
		problem = fmt.Errorf("%w; --keep-going retries through a failover", problem)
	}
	w.fail(o, addr, problem)
	return true
}

// prepareRetry follows a batch that was routed by table. If some of it must be
// sent again it waits for better routes, and gives up if the run is stuck.
func (w *worker) prepareRetry(ctx context.Context, table *router.Table) {
	cause := w.retryCause
	if cause == nil {
		return
	}
	w.retryCause = nil
	if stuck := time.Since(w.start) - w.progress; stuck > w.Timeout && !w.mayEndInOutage() {
		o := &w.ops[0]
		w.fail(o, table.Owner(o.slot), fmt.Errorf("gave up after %v: %w", w.Timeout, cause))
		w.halt()
		return
	}
	w.routes.Backoff(ctx, table, w.fruitless)
	w.fruitless++
}

func (w *worker) sleep(ctx context.Context, d time.Duration) {
	w.timer.Reset(d)
	select {
	case <-w.timer.C:
	case <-ctx.Done():
	}
}
