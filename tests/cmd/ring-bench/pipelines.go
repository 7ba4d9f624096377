package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// operation is a command on collections, which `ring-client bench` does not send.
type operation struct {
	// write appends request number n, whose keys start with tag.
	write func(r *request, tag string, n int)
	// reply is how a right reply begins.
	reply string
}

// request builds commands with no allocation, so that the load costs little.
type request struct {
	*rand.Rand
	buf, word []byte
}

func (r *request) begin(name string, args int) {
	r.buf = resp.AppendBulk(resp.AppendArray(r.buf, 1+args), name)
}

func (r *request) text(s string) { r.buf = resp.AppendBulk(r.buf, s) }

// numbered adds an argument of a prefix and a number, padded with zeros to width.
func (r *request) numbered(prefix string, n, width int) {
	r.word = append(r.word[:0], prefix...)
	r.endWord(n, width)
}

func (r *request) endWord(n, width int) {
	var digits [20]byte
	number := strconv.AppendInt(digits[:0], int64(n), 10)
	for len(r.word)+len(number) < width {
		r.word = append(r.word, '0')
	}
	r.word = append(r.word, number...)
	r.buf = resp.AppendBulk(r.buf, r.word)
}

// traffic says how an operation is sent. It ends after count requests to each server,
// or if that is zero, after the duration of a run.
type traffic struct{ connections, depth, count int }

// usualTraffic is that of the suites on strings.
var usualTraffic = traffic{connections: 24, depth: 32}

// send runs an operation on each of the site's servers, and returns the requests a second.
func (s *site) send(ctx context.Context, op operation, t traffic) (float64, error) {
	servers := strings.Split(s.addrs, ",")
	next, errs := make([]atomic.Int64, len(servers)), make([]error, t.connections)
	var done atomic.Int64
	var all sync.WaitGroup
	began := time.Now()
	for i := range t.connections {
		all.Go(func() {
			f, err := newFiller(ctx, servers[i%len(servers)])
			if errs[i] = err; err != nil {
				return
			}
			defer func() { _ = f.conn.Close() }()
			r := &request{Rand: rand.New(rand.NewPCG(uint64(i), uint64(began.UnixNano())))}
			for errs[i] == nil && ctx.Err() == nil && (t.count > 0 || time.Since(began) < s.Duration) {
				end := int(next[i%len(servers)].Add(int64(t.depth)))
				first := end - t.depth
				if t.count > 0 {
					if end = min(end, t.count); first >= end {
						return
					}
				}
				errs[i] = f.pipeline(r, op, first, end)
				done.Add(int64(end - first))
			}
		})
	}
	all.Wait()
	rate := float64(done.Load()) / time.Since(began).Seconds()
	return rate, errors.Join(errors.Join(errs...), ctx.Err(), s.settle(ctx))
}

func (f *filler) pipeline(r *request, op operation, first, end int) error {
	r.buf = r.buf[:0]
	for n := first; n < end; n++ {
		op.write(r, f.tag, n)
	}
	if err := f.conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	if _, err := f.conn.Write(r.buf); err != nil {
		return err
	}
	for range end - first {
		reply, err := f.replies.ReadRaw()
		if err != nil {
			return err
		}
		if !bytes.HasPrefix(reply, []byte(op.reply)) {
			return fmt.Errorf("%.60q was answered %.100q, which does not begin with %q", r.buf, reply, op.reply)
		}
	}
	return nil
}

// sending measures an operation's rate, after loading what it needs.
func sending(op operation, loads ...load) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		if err := s.fillWith(ctx, loads...); err != nil {
			return 0, err
		}
		return s.send(ctx, op, usualTraffic)
	}
}

// load is an operation and how often each server gets it.
type load struct {
	op    operation
	count int
}

func (s *site) fillWith(ctx context.Context, loads ...load) error {
	for _, l := range loads {
		if _, err := s.send(ctx, l.op, traffic{connections: 6, depth: 32, count: l.count}); err != nil {
			return err
		}
	}
	return nil
}
