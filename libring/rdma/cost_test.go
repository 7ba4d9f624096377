//go:build rdma && cgo && linux

package rdma

import (
	"fmt"
	"io"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

const (
	requestSize = 1068 // a SET of a 16-byte key and 1 KiB
	replySize   = 5
)

// pipeline is a client that sends requests in batches, and a server that
// answers all the whole requests that each read brings, as a node does.
type pipeline struct {
	t                 testing.TB
	client, server    *conn
	requests, replies []byte
	// writes counts the batches of both ends, each one Write.
	writes atomic.Uint64
}

func newPipeline(t testing.TB, depth int) *pipeline {
	p := &pipeline{t: t, requests: noise(0, depth*requestSize), replies: make([]byte, depth*replySize)}
	p.client, p.server = pair(t, settings{ringSize: defaults.ringSize, probeEvery: time.Hour, inline: defaults.inline})
	go func() {
		in, out := make([]byte, 64<<10), make([]byte, depth*replySize)
		for partial := 0; ; partial %= requestSize {
			n, err := p.server.Read(in)
			if partial += n; partial >= requestSize {
				p.writes.Add(1)
				_, err = p.server.Write(out[:partial/requestSize*replySize])
			}
			if err != nil {
				return
			}
		}
	}()
	p.batch()
	return p
}

func (p *pipeline) batch() {
	p.writes.Add(1)
	_, err := p.client.Write(p.requests)
	if err == nil {
		_, err = io.ReadFull(p.client, p.replies)
	}
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *pipeline) doorbells() (sum uint64) {
	for _, c := range []*conn{p.client, p.server} {
		sum += locked(c, func() uint64 { return c.queue.doorbells })
	}
	return sum
}

func cgoCallsOf(f func()) int64 {
	before := runtime.NumCgoCall()
	f()
	return runtime.NumCgoCall() - before
}

// count runs batches. The doorbells and cgo calls are those of both ends together.
func (p *pipeline) count(batches int) (doorbellsPerBatch, callsPerRequest float64) {
	doorbells, writes := p.doorbells(), p.writes.Load()
	calls := cgoCallsOf(func() {
		for range batches {
			p.batch()
		}
	})
	return float64(p.doorbells()-doorbells) / float64(p.writes.Load()-writes), float64(calls) / float64(batches*len(p.requests)/requestSize)
}

func TestPipelineCosts(t *testing.T) {
	p := newPipeline(t, 32)
	if doorbells, calls := p.count(200); doorbells > 1 || calls > 0.25 {
		t.Errorf("%.3f doorbells a batch and %.3f cgo calls a request; want at most 1 and 0.25", doorbells, calls)
	}
	if allocs := testing.AllocsPerRun(100, p.batch); allocs != 0 {
		t.Errorf("%v allocations a batch", allocs)
	}
}

// One operation is a batch of requests and its replies.
func BenchmarkPipeline(b *testing.B) {
	for _, depth := range []int{1, 32} {
		b.Run(fmt.Sprint("depth=", depth), func(b *testing.B) {
			p := newPipeline(b, depth)
			b.ReportAllocs()
			b.ResetTimer()
			doorbells, calls := p.count(b.N)
			b.ReportMetric(doorbells, "doorbells/batch")
			b.ReportMetric(calls, "cgo-calls/request")
		})
	}
}
