package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

const mib = kib * kib

// limitSizes is the sizes of value that follow each other. Each leaves holes that the
// next cannot use as they are. Zero stands for a mix of them all.
var limitSizes = []int{32 * kib, 16, mib, kib, 64 * kib, 100, 0}

// limitSuite fills servers that have a memory limit with one size of value after another.
// A cache must evict; otherwise the client deletes keys at random when it gets OOM.
func limitSuite(p *plan) {
	p.rounds = 1
	for _, limit := range []int{32 * mib, 256 * mib} {
		for _, evictable := range []bool{true, false} {
			label := fmt.Sprintf("limit of %d MiB, random deletes", limit/mib)
			if evictable {
				label = fmt.Sprintf("limit of %d MiB, eviction", limit/mib)
			}
			measure := func(b bed) (growth, longest *series) {
				b.maxMemory, b.evictable, b.purpose = limit, evictable, label
				ms := new(float64)
				growth = p.measure(b, string(b.system), "MiB", func(ctx context.Context, s *site) (float64, error) {
					return s.overfill(ctx, ms)
				})
				return growth, p.noted(b, string(b.system), "ms", ms)
			}
			ringGrowth, ringLongest := measure(bed{system: ringSystem, memgest: "limited", scheme: "srs(3,2)"})
			redisGrowth, redisLongest := measure(bed{system: redisSystem, replicas: 2})
			p.show("peak RSS growth of one process, "+label, ringGrowth, atMost(float64(limit+limit/16)/mib+16))
			p.compare("the same, over Redis", ringGrowth, redisGrowth)
			p.show("longest write, "+label, ringLongest, atMost(100))
			p.compare("the same, over Redis", ringLongest, redisLongest)
		}
	}
}

// overfill writes one and a half times the limit in each size to each coordinator. It
// returns the most that any process has grown, in MiB, and notes the longest write.
func (s *site) overfill(ctx context.Context, longestMS *float64) (growth float64, err error) {
	before, err := peakRSS(s.pids())
	if err != nil {
		return 0, err
	}
	fillers := make([]*filler, primaries)
	for i := range fillers {
		if fillers[i], err = newFiller(ctx, s.addr(i)); err != nil {
			return 0, err
		}
		defer func() { _ = fillers[i].conn.Close() }()
	}
	*longestMS = 0
	for _, size := range limitSizes {
		errs := make([]error, len(fillers))
		var all sync.WaitGroup
		for i, f := range fillers {
			all.Go(func() { errs[i] = f.fill(ctx, size, int(1.5*s.Scale*float64(s.maxMemory))) })
		}
		all.Wait()
		peaks, err := peakRSS(s.pids())
		if err = errors.Join(append(errs, err)...); err != nil {
			return 0, err
		}
		var longest time.Duration
		for _, f := range fillers {
			longest = max(longest, f.longest)
		}
		for i := range peaks {
			peaks[i] -= before[i]
			growth = max(growth, peaks[i])
		}
		log.Printf("  values of %d B: longest write %v; peak growth in MiB %.0f", size, longest.Round(time.Millisecond), peaks)
		*longestMS = max(*longestMS, longest.Seconds()*1000)
	}
	return growth, nil
}

// peakRSS returns the largest resident size that each process has had, in MiB.
func peakRSS(pids []int) (peaks []float64, err error) {
	for _, pid := range pids {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		if err != nil {
			return nil, fmt.Errorf("a server has ended, or this is not Linux: %w", err)
		}
		_, rest, _ := bytes.Cut(status, []byte("VmHWM:"))
		var kibs float64
		if _, err := fmt.Sscan(string(rest), &kibs); err != nil {
			return nil, fmt.Errorf("process %d has no peak size: %w", pid, err)
		}
		peaks = append(peaks, kibs/kib)
	}
	return peaks, nil
}

// filler writes new keys of one slot to one server, in short pipelines.
type filler struct {
	conn    net.Conn
	replies *resp.Reader
	rng     *rand.Rand
	tag     string
	next    int
	stored  []int
	// longest is the longest that a pipeline of writes has taken in this fill.
	longest time.Duration
}

func newFiller(ctx context.Context, addr string) (*filler, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	f := &filler{conn: conn, replies: resp.NewReader(conn), rng: rand.New(rand.NewPCG(1, 1))}
	for i := range 100 {
		f.tag = fmt.Sprintf("{%d}", i)
		replies, err := f.exchange(resp.AppendCommand(nil, "EXISTS", f.tag), 1)
		if err != nil || replies[0] == "" {
			return f, err
		}
	}
	return nil, errors.Join(fmt.Errorf("%s serves no slot", addr), conn.Close())
}

func (f *filler) key(n int) []byte { return strconv.AppendInt([]byte(f.tag), int64(n), 10) }

// exchange sends n commands, and returns the error of each, or "" if it had none.
func (f *filler) exchange(request []byte, n int) ([]string, error) {
	if err := f.conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return nil, err
	}
	if _, err := f.conn.Write(request); err != nil {
		return nil, err
	}
	refusals := make([]string, n)
	for i := range refusals {
		reply, err := f.replies.Read()
		if err != nil {
			return nil, err
		}
		if reply.Kind == resp.Error {
			refusals[i] = string(reply.Bytes)
		}
	}
	return refusals, nil
}

// fill writes about total bytes, counting what a key costs beyond its value.
func (f *filler) fill(ctx context.Context, size, total int) error {
	const keyCost, pipelineBytes, pipelineDepth = 48, 64 * kib, 256
	value := bytes.Repeat([]byte{'v'}, mib)
	var request []byte
	for f.longest = 0; total > 0 && ctx.Err() == nil; {
		first := f.next
		for request = request[:0]; len(request) < pipelineBytes && f.next-first < pipelineDepth; f.next++ {
			n := size
			if size == 0 {
				n = 1 + f.rng.IntN(16<<f.rng.IntN(17))
			}
			request, total = resp.AppendCommand(request, []byte("SET"), f.key(f.next), value[:n]), total-n-keyCost
		}
		began := time.Now()
		refusals, err := f.exchange(request, f.next-first)
		if err != nil {
			return err
		}
		f.longest = max(f.longest, time.Since(began))
		if err := f.note(first, refusals); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// note remembers the keys that were stored, and makes room if some were not.
func (f *filler) note(first int, refusals []string) error {
	full := false
	for i, refusal := range refusals {
		switch {
		case refusal == "":
			f.stored = append(f.stored, first+i)
		case strings.HasPrefix(refusal, "OOM"):
			full = true
		default:
			return fmt.Errorf("SET: %s", refusal)
		}
	}
	if !full {
		return nil
	}
	return f.deleteSome(len(f.stored) / 8)
}

func (f *filler) deleteSome(n int) error {
	const batch = 256
	for ; n > 0; n -= batch {
		args := [][]byte{[]byte("DEL")}
		for range min(n, batch) {
			i, last := f.rng.IntN(len(f.stored)), len(f.stored)-1
			args = append(args, f.key(f.stored[i]))
			f.stored[i], f.stored = f.stored[last], f.stored[:last]
		}
		refusals, err := f.exchange(resp.AppendCommand(nil, args...), 1)
		if err != nil {
			return err
		}
		if refusals[0] != "" {
			return fmt.Errorf("DEL: %s", refusals[0])
		}
	}
	return nil
}
