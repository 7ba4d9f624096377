package bench

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// run is what the workers of one measurement share.
type run struct {
	*Cmd
	workload    workload
	routes      *router.Routes
	credentials router.Credentials
	slotter     *slotter
	values      *values
	zipf        zipf
	requests    requests

	partitions []partition
	assigned   atomic.Pointer[assignment]
	gaps       *gaps // nil without KeepGoing

	start    time.Time
	duration time.Duration // zero if the run does not end by the clock
	claimed  atomic.Int64  // of Ops
	halt     func()

	failures     atomic.Int64
	firstFailure error // set by whoever counts the first
}

// requests holds the constant parts of the commands, around key and value.
type requests struct {
	get, set, value, end []byte
}

func newRun(c *Cmd, routes *router.Routes, credentials router.Credentials) *run {
	w, _ := findWorkload(c.Workload, c.Distribution) // Validate has checked
	r := &run{Cmd: c, workload: w, routes: routes, credentials: credentials, slotter: newSlotter(), values: newValues(int(c.ValueSize)), zipf: newZipf(c.Keys)}
	if c.Ops == 0 && !w.once {
		r.duration = c.Duration
	}
	if c.KeepGoing {
		r.gaps = newGaps(routes.Table().Spans())
	}
	r.makePartitions()

	args, end := 3, []byte("\r\n")
	if c.Memgest != "" {
		args, end = 5, resp.AppendBulk(resp.AppendBulk(end, "MEMGEST"), c.Memgest)
	}
	if c.Wait > 0 {
		// The server gives up first, so that the failure can say why.
		patience := max(c.Timeout.Milliseconds()/2, 1)
		end = resp.AppendCommand(end, "WAIT", strconv.Itoa(c.Wait), strconv.FormatInt(patience, 10))
	}
	r.requests = requests{
		get:   fmt.Appendf(nil, "*2\r\n$3\r\nGET\r\n$%d\r\n", keySize),
		set:   fmt.Appendf(nil, "*%d\r\n$3\r\nSET\r\n$%d\r\n", args, keySize),
		value: fmt.Appendf(nil, "\r\n$%d\r\n", c.ValueSize),
		end:   end,
	}
	return r
}

// unbounded reports whether only the clock or the user ends the run.
func (r *run) unbounded() bool { return r.Ops == 0 && !r.workload.once }

// mayEndInOutage reports whether an outage may outlast the run. Otherwise all
// that is in flight or has fallen due must be answered, or the run fails.
func (r *run) mayEndInOutage() bool { return r.KeepGoing && r.unbounded() && r.Rate == 0 }

// measure runs the workload. There is a report even if there is an error.
func (r *run) measure(parent context.Context) (*report, error) {
	ctx, halt := context.WithCancel(parent)
	defer halt()
	r.halt = halt

	workers := make([]*worker, r.Connections)
	var wg sync.WaitGroup
	for i := range workers {
		workers[i] = newWorker(r, i)
		wg.Go(func() { workers[i].connect(ctx) })
	}
	wg.Wait()

	r.start = time.Now()
	if r.mayEndInOutage() && r.duration > 0 {
		defer time.AfterFunc(r.duration, halt).Stop()
	}
	for _, w := range workers {
		wg.Go(func() { w.work(ctx) })
	}
	wg.Wait()
	elapsed := time.Since(r.start)

	var total tally
	for _, w := range workers {
		total.merge(&w.tally)
		for i := 0; r.gaps != nil && i < len(w.ops); i++ {
			r.gaps.unserved(&w.ops[i], elapsed)
		}
	}
	rep := r.report(&total, elapsed)
	switch {
	case rep.Failures > 0:
		return rep, fmt.Errorf("the run failed (failures: %d), first at %w", rep.Failures, r.firstFailure)
	case parent.Err() != nil && (!r.unbounded() || r.duration > 0):
		return rep, fmt.Errorf("the run was cut short: %w", parent.Err())
	}
	return rep, nil
}

// fail counts a failed operation, which ends the run unless it keeps going.
func (r *run) fail(o *op, addr string, err error) {
	if r.failures.Add(1) == 1 {
		command := "GET"
		if o.writing {
			command = "SET"
		}
		r.firstFailure = fmt.Errorf("%s %s on %s: %w", command, spell(o.key), addr, err)
	}
	if !r.KeepGoing {
		r.halt()
	}
}
