package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/ringkv/ring/tests/harness"
)

const keySize = 16

// result is the part of `ring-client bench --json` that the suites use.
type result struct {
	Start      time.Time `json:"start"`
	Ops        int64     `json:"ops"`
	Throughput float64   `json:"ops_per_second"`
	Latency    []struct {
		P999 float64 `json:"p999_ms"`
		Max  float64 `json:"max_ms"`
	} `json:"latency"`
	ReadGap   gap        `json:"read_gap"`
	WriteGap  gap        `json:"write_gap"`
	Intervals []interval `json:"intervals"`
}

type gap struct {
	Seconds float64 `json:"seconds"`
	Open    bool    `json:"open"`
}

type interval struct {
	At         float64 `json:"at_seconds"`
	Throughput float64 `json:"ops_per_second"`
}

// benchArgs spells a run on the site's keys. Later flags override earlier ones.
func (s *site) benchArgs(workload string, flags ...string) []string {
	return append([]string{
		"--addr", s.addrs, "bench", "--json", "--no-load", "--workload", workload, "--connections=24", "--pipeline=32",
		fmt.Sprint("--keys=", s.keys), fmt.Sprint("--value-size=", s.size), fmt.Sprint("--duration=", s.Duration),
	}, flags...)
}

// load runs a workload to its end, and lets the cluster settle.
func (s *site) load(ctx context.Context, workload string, flags ...string) (r result, err error) {
	// A key stays in the memgest that it was loaded into, so the commands that
	// are timed are the same for every system.
	if workload == "load" && s.memgest != "" {
		flags = append(flags, "--memgest="+s.memgest)
	}
	out, err := output(ctx, s.client, s.benchArgs(workload, flags...)...)
	if err != nil {
		return r, err
	}
	if err := json.Unmarshal(out, &r); err != nil {
		return r, err
	}
	return r, s.settle(ctx)
}

// underLoad calls f while uniform reads and writes run at full speed, retrying
// through any outage. If they fail, the context of f ends.
func (s *site) underLoad(ctx context.Context, f func(context.Context) error) (r result, err error) {
	var stdout, stderr bytes.Buffer
	cmd := command(ctx, s.client, s.benchArgs("a", "--distribution=uniform", "--keep-going", "--duration=0", fmt.Sprint("--interval=", tick))...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := harness.Spawn(cmd); err != nil {
		return r, err
	}
	running, stop := context.WithCancel(ctx)
	defer stop()
	ended := make(chan error)
	go func() {
		err := cmd.Wait()
		stop()
		ended <- err
	}()
	err = f(running)
	_ = cmd.Process.Signal(os.Interrupt) // it may have failed already
	if failure := <-ended; failure != nil {
		return r, fmt.Errorf("ring-client bench: %w: %s", failure, bytes.TrimSpace(stderr.Bytes()))
	}
	return r, errors.Join(err, json.Unmarshal(stdout.Bytes(), &r))
}

// tick is the length of a result's intervals.
const tick = 20 * time.Millisecond

// meanThroughput averages the intervals that lie wholly between two times, or
// takes the first after from if they are too close for that.
func (r *result) meanThroughput(from, to time.Time) (float64, error) {
	var sum, n float64
	for _, i := range r.Intervals {
		begin := r.Start.Add(time.Duration(i.At * float64(time.Second)))
		if !begin.Before(from) && (n == 0 || !begin.Add(tick).After(to)) {
			sum, n = sum+i.Throughput, n+1
		}
	}
	if n == 0 {
		return 0, errors.New("the load ended before the time to be measured")
	}
	return sum / n, nil
}

func throughput(workload string, flags ...string) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		r, err := s.load(ctx, workload, flags...)
		return r.Throughput, err
	}
}
