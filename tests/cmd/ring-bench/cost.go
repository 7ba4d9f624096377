package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
)

// usage is what some processes take together.
type usage struct {
	rss int64
	cpu time.Duration
}

func usageOf(pids []int) (total usage, err error) {
	for _, pid := range pids {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if err != nil {
			return total, fmt.Errorf("a server has ended, or this is not Linux: %w", err)
		}
		u, err := parseStat(stat)
		if err != nil {
			return total, fmt.Errorf("process %d: %w", pid, err)
		}
		total.rss += u.rss
		total.cpu += u.cpu
	}
	return total, nil
}

// parseStat reads /proc/PID/stat, whose fields proc(5) numbers from 1.
func parseStat(stat []byte) (usage, error) {
	const state, utime, stime, rss = 3, 14, 15, 24
	const clockTick = 10 * time.Millisecond
	// The second field is a name in brackets, which may contain anything.
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(fields) <= rss-state || fields[0] == "Z" {
		return usage{}, fmt.Errorf("not a running process: %q", stat)
	}
	var user, system, pages int64
	_, err := fmt.Sscan(fields[utime-state]+" "+fields[stime-state]+" "+fields[rss-state], &user, &system, &pages)
	return usage{pages * int64(os.Getpagesize()), time.Duration(user+system) * clockTick}, err
}

// memoryPerKey measures the growth in RSS for one key, in units of so many bytes.
func memoryPerKey(unit int) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		growth, err := s.rssGrowth(ctx)
		return growth / float64(s.keys) / float64(unit), err
	}
}

// rssGrowth is the bytes gained since before the load. Allocators return buffers
// late, so it first waits until RSS has stopped falling.
func (s *site) rssGrowth(ctx context.Context) (float64, error) {
	last, err := usageOf(s.pids())
	for falling := true; falling && err == nil; {
		if err := sleep(ctx, s.Duration); err != nil {
			return 0, err
		}
		before := last
		last, err = usageOf(s.pids())
		falling = last.rss < before.rss-before.rss/1000
	}
	return float64(last.rss - s.emptyRSS), err
}

func cpuPerInsert(_ context.Context, s *site) (float64, error) {
	return float64(s.loadCPU) / float64(s.keys), nil
}

func cpuPerOp(ctx context.Context, s *site) (float64, error) {
	before, err := usageOf(s.pids())
	if err != nil {
		return 0, err
	}
	r, err := s.load(ctx, "a", "--distribution=uniform")
	if err != nil {
		return 0, err
	}
	after, err := usageOf(s.pids())
	return float64(after.cpu-before.cpu) / float64(r.Ops), err
}

// allocations runs the command layer's benchmarks of allocation, and takes the
// worst of those with a command in their name.
func allocations(command string) measurement {
	return func(ctx context.Context, _ *site) (float64, error) {
		out, err := output(ctx, "go", "test", "-run=^$", "-bench=Allocs", "-benchmem", "-benchtime=20000x", "./libring/internal/redis/session")
		if err != nil {
			return 0, err
		}
		return worstAllocs(string(out), command)
	}
}

func worstAllocs(out, command string) (float64, error) {
	worst := -1.0
	for line := range strings.Lines(out) {
		f := strings.Fields(line)
		if len(f) < 3 || f[len(f)-1] != "allocs/op" || !strings.Contains(strings.ToUpper(f[0]), command) {
			continue
		}
		n, err := strconv.ParseFloat(f[len(f)-2], 64)
		if err != nil {
			return 0, err
		}
		worst = max(worst, n)
	}
	if worst < 0 {
		return 0, fmt.Errorf("no benchmark reported allocations for %s: %q", command, out)
	}
	return worst, nil
}
