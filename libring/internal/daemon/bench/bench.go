// Package bench is the load generator behind `ring-client bench`. It speaks
// plain RESP, so the same code measures Ring, Redis Cluster and any server
// with a single address.
//
// Every reply is checked, and only a right one counts as throughput. A value
// carries a stamp and is a function of that stamp and its key, so a wrong,
// torn or missing value is caught without any shared state. An intact but
// stale value is not: that takes a history checker.
//
// It often shares its cores with the servers, so a request in the steady state
// allocates nothing, and locks and clock readings are paid for by the batch.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/setting"
)

// Cmd is the command line of `ring-client bench`.
type Cmd struct {
	Workload     string        `short:"w" default:"a" placeholder:"NAME" help:"YCSB's a (half updates), b (5% updates), c (reads), d (5% inserts) or f (half read-modify-writes); or set, get or load (write each key once). Default: ${default}."`
	Distribution string        `placeholder:"NAME" help:"How keys are chosen: uniform, zipfian or latest. Default: latest for d, zipfian for the other YCSB workloads, else uniform."`
	Keys         int64         `default:"100000" help:"Number of keys, 16 bytes each."`
	From         int64         `placeholder:"N" help:"For load: skip the first N keys, to grow an earlier load."`
	ValueSize    setting.Size  `default:"1024" help:"Bytes in a value, such as 100 or 4Ki."`
	Memgest      string        `placeholder:"NAME" help:"Memgest that every write names (Ring only)."`
	Connections  int           `short:"c" default:"24" help:"Connections, spread over the coordinators."`
	Pipeline     int           `short:"P" default:"32" help:"Operations in flight on a connection."`
	Duration     time.Duration `default:"10s" help:"How long to run; 0 is until interrupted. A load runs to its end."`
	Ops          int64         `placeholder:"N" help:"Run N operations instead of for a duration."`
	Rate         float64       `placeholder:"N" help:"Open loop: N operations fall due each second, and latency counts from when each was due."`
	Wait         int           `placeholder:"N" help:"Follow each SET with WAIT N, and require N replicas."`
	NoLoad       bool          `help:"Do not write the keys before a workload that reads: an earlier run did, with the same --value-size."`
	KeepGoing    bool          `help:"Retry through a failover, and report the longest gaps in reads and writes. Wrong replies still fail the run."`
	Interval     time.Duration `placeholder:"1s" help:"Also report the throughput in each interval of this length."`
	Timeout      time.Duration `name:"reply-timeout" default:"15s" help:"Longest wait for a connection or a pipeline's replies."`
	JSON         bool          `name:"json" help:"Print JSON instead of a table."`
}

// Limits that keep a slip of the finger from exhausting the machine.
const (
	maxKeys        = 1_000_000_000
	maxValueSize   = 256 << 20
	maxConnections = 10_000
	maxPipeline    = 10_000
	maxInFlight    = 4 << 30
	minInterval    = 10 * time.Millisecond
	minRate        = 0.001
)

// Help is the long help that kong shows.
func (*Cmd) Help() string {
	return `Works against Ring, Redis Cluster or a single Redis address. It overwrites the keys from bench:0000000000 up and leaves them there. A wrong, torn or missing value or an error reply fails the run.

Examples:

  ring-client bench --workload b --memgest rep3
  ring-client bench --workload set --value-size 32 --pipeline 1
  ring-client bench --workload a --rate 20000 --json
  ring-client bench --keep-going --interval 1s --duration 30s`
}

// Validate refuses settings that make no sense. kong calls it.
func (c *Cmd) Validate() error {
	w, err := findWorkload(c.Workload, c.Distribution)
	switch {
	case err != nil:
		return err
	case c.Keys < 1 || c.Keys > maxKeys:
		return fmt.Errorf("--keys is %d; use 1 to %d", c.Keys, maxKeys)
	case c.ValueSize < 0 || c.ValueSize > maxValueSize:
		return fmt.Errorf("--value-size is %d; use 0 to %d", c.ValueSize, maxValueSize)
	case c.Connections < 1 || c.Connections > maxConnections:
		return fmt.Errorf("--connections is %d; use 1 to %d", c.Connections, maxConnections)
	case c.Pipeline < 1 || c.Pipeline > maxPipeline:
		return fmt.Errorf("--pipeline is %d; use 1 to %d", c.Pipeline, maxPipeline)
	case int64(c.Connections)*int64(c.Pipeline)*int64(keySize+c.ValueSize) > maxInFlight:
		return errors.New("more than 4 GiB would be in flight; lower --connections, --pipeline or --value-size")
	case c.Duration < 0 || c.Ops < 0 || c.Wait < 0:
		return errors.New("--duration, --ops and --wait cannot be negative")
	case c.Rate != 0 && !(c.Rate >= minRate && c.Rate <= maxKeys):
		return fmt.Errorf("--rate is %v; use %v to %d, or leave it out for full speed", c.Rate, minRate, maxKeys)
	case c.Interval != 0 && c.Interval < minInterval:
		return fmt.Errorf("--interval is %v; use at least %v", c.Interval, minInterval)
	case c.Timeout < time.Millisecond:
		return fmt.Errorf("--reply-timeout is %v; use at least 1ms", c.Timeout)
	case c.From != 0 && !w.once:
		return errors.New("--from is only for --workload load")
	case c.From < 0 || c.From >= c.Keys:
		return fmt.Errorf("--from is %d; use 0 to %d, below --keys", c.From, c.Keys-1)
	case c.Ops != 0 && w.once:
		return errors.New("a load writes each key once; give --keys instead of --ops")
	}
	return nil
}

// Run measures the servers at addrs and prints a report to out. If the run
// fails or ctx ends it early, it reports what it measured and returns an error.
func (c *Cmd) Run(ctx context.Context, addrs []string, credentials router.Credentials, out io.Writer) error {
	if err := c.Validate(); err != nil {
		return err
	}
	routes, err := discover(ctx, addrs, credentials, c.Timeout)
	if err != nil {
		return err
	}
	defer routes.Close()
	r := newRun(c, routes, credentials)
	if r.workload.reads > 0 && !c.NoLoad {
		load := *c
		load.Workload, load.Ops, load.Rate, load.Wait = "load", 0, 0, 0
		if _, err := newRun(&load, routes, credentials).measure(ctx); err != nil {
			return fmt.Errorf("loading the keys: %w", err)
		}
	}
	rep, err := r.measure(ctx)
	if c.JSON {
		return errors.Join(err, rep.writeJSON(out))
	}
	return errors.Join(err, rep.writeTable(out))
}

// discover learns the slots from one of seeds. A server that knows no cluster
// serves them all.
func discover(ctx context.Context, seeds []string, credentials router.Credentials, timeout time.Duration) (*router.Routes, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	routes, err := router.Follow(ctx, seeds, router.RoutesConfig{Credentials: credentials, Standalone: true})
	if err != nil {
		return nil, fmt.Errorf("no server to measure: %w", err)
	}
	if !routes.Table().Formed() {
		routes.Close()
		return nil, errors.New("some slots have no owner; wait until the cluster serves")
	}
	return routes, nil
}
