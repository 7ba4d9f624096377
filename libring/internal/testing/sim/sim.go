// Package sim runs a whole cluster in one thread under faults drawn from a
// seed: the real nodes, RESP sessions and leader policy, over a simulated
// network, Raft log and clocks.
//
// A run forms a cluster, loads it, injects faults under load, heals it, and
// then judges what the clients saw and what the nodes hold. The seed decides
// everything, so no map may be iterated and no real clock read.
//
// The judge does not take the leader's word for what may be lost: ledger.go
// works that out from the faults and the schemes.
//
// To add a scheme, list it in plan.go. To add a fault, add a row to the table
// in faults.go. Keys are tied to shards only through the map of the moment,
// so slots may move during a run.
package sim

import (
	"container/heap"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/zeebo/xxh3"
)

const never = time.Duration(math.MaxInt64)

// Result is what one run found.
type Result struct {
	// Err is the first broken promise, or nil.
	Err error
	// Digest covers every frame and reply, and when it was sent.
	Digest  uint64
	Reached Coverage
}

// Run plays one seed. It describes each step to trace, unless that is nil.
func Run(seed uint64, trace io.Writer) Result {
	w := newWorld(newPlan(seed), trace)
	err := w.try(w.play)
	return Result{Err: err, Digest: w.digest, Reached: w.reached}
}

// world is everything in one run.
type world struct {
	plan    plan
	rng     *rand.Rand
	now     time.Duration
	timers  timers
	trace   io.Writer
	digest  uint64
	reached Coverage
	// stamp orders requests and replies, several of which share an instant.
	stamp int64

	hosts []*host
	// processes holds every incarnation, at its ID less one.
	processes []*process
	running   []*process
	raft      raft
	ledger    ledger
	load      workload
	flips     flips
	chaos     chaos
	operator  operator
	buffers   [][]byte
}

func newWorld(p plan, trace io.Writer) *world {
	w := &world{plan: p, rng: rand.New(rand.NewPCG(p.seed, 2)), trace: trace}
	w.logf("%+v", p)
	return w
}

// play is the course of a seeded run.
func (w *world) play() {
	w.form()
	if w.plan.manyHosts && !w.oneIn(4) {
		w.run(w.timeouts(1)) // A new leader acts on no hint of a death.
	}
	w.makeKeys()
	w.preload()
	w.startClients()
	w.squeeze()
	w.damagePage()
	w.injectFaults()
	w.converge()
	w.homecoming()
	w.stopClients()
	w.scrubAfterFlips()
	w.readEverything()
	w.auditPages()
	w.audit()
	if w.plan.flip {
		w.flipAndScrub()
	}
	w.judge()
}

// violation is the panic that ends a run at a broken promise.
type violation string

func (w *world) failf(format string, args ...any) {
	panic(violation(fmt.Sprintf(format, args...)))
}

// try turns a violation, or a panic in the code under test, into an error.
func (w *world) try(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case violation:
			err = fmt.Errorf("at %v: %s", w.now, r)
		default:
			err = fmt.Errorf("at %v: panic: %v\n%s", w.now, r, debug.Stack())
		}
	}()
	f()
	return nil
}

// until runs the world until done, and reports false if limit passes first.
func (w *world) until(limit time.Duration, done func() bool) bool {
	end := w.now + limit
	for !done() {
		if !w.step(end) {
			return false
		}
	}
	return true
}

// run lets time pass.
func (w *world) run(d time.Duration) {
	for end := w.now + d; w.step(end); {
	}
}

// step runs the next event, unless it comes after end.
func (w *world) step(end time.Duration) bool {
	at := never
	var next *process
	for _, p := range w.running {
		if due := max(p.due, p.frozenUntil); due < at {
			at, next = due, p
		}
	}
	if len(w.timers.queue) > 0 && w.timers.queue[0].at <= at {
		at, next = w.timers.queue[0].at, nil
	}
	if at > end {
		w.now = end
		return false
	}
	w.now = max(w.now, at)
	if next != nil {
		next.turn()
	} else {
		w.timers.take()()
	}
	return true
}

// after schedules f. Events at one instant run in the order of scheduling.
func (w *world) after(d time.Duration, f func()) {
	t := &w.timers
	t.serial++
	t.queue = append(t.queue, timer{w.now + d, t.serial, f})
	heap.Fix(t, len(t.queue)-1)
}

type timer struct {
	at     time.Duration
	serial int
	f      func()
}

// timers is a heap. It is grown and shrunk around heap.Fix, since heap.Push
// and heap.Pop would allocate for each timer.
type timers struct {
	heap.Interface
	queue  []timer
	serial int
}

func (t *timers) Len() int      { return len(t.queue) }
func (t *timers) Swap(i, j int) { t.queue[i], t.queue[j] = t.queue[j], t.queue[i] }
func (t *timers) Less(i, j int) bool {
	a, b := &t.queue[i], &t.queue[j]
	return a.at < b.at || a.at == b.at && a.serial < b.serial
}

func (t *timers) take() func() {
	f, last := t.queue[0].f, len(t.queue)-1
	t.Swap(0, last)
	t.queue = t.queue[:last]
	if last > 0 {
		heap.Fix(t, 0)
	}
	return f
}

func (w *world) tick() int64 {
	w.stamp++
	return w.stamp
}

func (w *world) record(who uint64, data []byte) {
	w.digest = xxh3.HashSeed(data, w.digest+who+uint64(w.now))
}

// timeouts converts failure timeouts, the unit of every delay, to time.
func (w *world) timeouts(n float64) time.Duration {
	return time.Duration(n * float64(w.plan.settings.FailureTimeout))
}

// between draws a time from lo to hi failure timeouts.
func (w *world) between(lo, hi float64) time.Duration {
	return w.timeouts(lo + (hi-lo)*w.rng.Float64())
}

func (w *world) oneIn(n int) bool { return w.rng.IntN(n) == 0 }

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

func (w *world) logf(format string, args ...any) {
	if w.trace != nil {
		_, _ = fmt.Fprintf(w.trace, "%12.6f %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

// logger sends a process's own log to the trace.
func (w *world) logger(name string) *slog.Logger {
	if w.trace == nil {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(traceWriter{w, name}, &slog.HandlerOptions{
		Level: slog.LevelDebug,
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		},
	}))
}

type traceWriter struct {
	w    *world
	name string
}

func (t traceWriter) Write(line []byte) (int, error) {
	t.w.logf("%s: %s", t.name, line[:len(line)-1])
	return len(line), nil
}
