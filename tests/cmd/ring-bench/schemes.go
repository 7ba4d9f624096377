package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
)

// Values of T. A stripe fills only if every shard appends within T, and processes
// that share cores take turns that are longer than the short one.
const shortBatch, longBatch = time.Millisecond, 50 * time.Millisecond

// created is a bed whose memgest has to be made first.
func (p *plan) created(memgest, scheme string, keys, size int) bed {
	b := p.ring(memgest, keys, size)
	b.scheme = scheme
	return b
}

func reMemorySuite(p *plan) {
	const keys = 500_000
	p.rounds = 1
	growth := func(b bed) *series { return p.measure(b, b.name(), "x raw", memoryPerKey(keySize+kib)) }
	p.compare(fmt.Sprintf("RSS growth, %d keys of %d + %d B", p.keys(keys), keySize, kib),
		growth(p.created("re31", "re(3,1)", keys, kib)), growth(p.ring("rep3", keys, kib)), atMost(0.82))
}

func churnSuite(p *plan) {
	const overwrites = 10
	p.rounds = 1
	keys := p.keys(40_000)
	// The last pass has the same sizes on both beds, and the odd keys are left.
	growth := func(purpose string, firstPass int) *series {
		b := bed{system: ringSystem, memgest: "srs32", purpose: purpose}
		return p.measure(b, purpose, "MiB", withClient(func(ctx context.Context, s *site, client *ring.Client) (float64, error) {
			filler, churned := make([]byte, 16*kib), firstPass < overwrites
			for pass := firstPass; pass <= overwrites+1; pass++ {
				_, _ = rand.NewChaCha8([32]byte{byte(pass)}).Read(filler)
				err := inParallel(keys, func(i int) (err error) {
					switch key := fmt.Sprintf("churn:%010d", i); {
					case !churned && i%2 == 0:
					case pass <= overwrites:
						size := 16 + rand.New(rand.NewPCG(uint64(pass), uint64(i))).IntN(len(filler)-15)
						_, err = client.Put(ctx, key, filler[:size], ring.InMemgest(s.memgest))
					case i%2 == 0:
						err = client.Delete(ctx, key)
					}
					return err
				})
				if err != nil {
					return 0, err
				}
			}
			bytes, err := s.rssGrowth(ctx)
			return bytes / (kib * kib), err
		}))
	}
	p.compare(fmt.Sprintf("RSS growth, %d keys of 16 B to 16 KiB overwritten ten times, half deleted", keys),
		growth("churned", 0), growth("fresh", overwrites), atMost(1.25))
}

// inParallel calls f for 0 to n-1, many at a time.
func inParallel(n int, f func(int) error) error {
	errs := make([]error, 64)
	var workers sync.WaitGroup
	for w := range errs {
		workers.Go(func() {
			for i := w; i < n && errs[w] == nil; i += len(errs) {
				errs[w] = f(i)
			}
		})
	}
	workers.Wait()
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return errs[i]
	}
	return nil
}

func batchSuite(p *plan) {
	const keys, size = 40_000, 4 * kib
	p.rounds = 1
	for _, c := range []struct {
		k, m  int
		limit float64
	}{{3, 2, 0.8}, {5, 4, 0.55}} {
		coded := func(name, option string) bed {
			b := p.created(name, fmt.Sprintf("srs(%d,%d%s)", c.k, c.m, option), keys, size)
			b.shape = fmt.Sprintf("--coords %d --parities %d --spares 0", c.k, c.m)
			return b
		}
		batched := func(t time.Duration) bed { return coded(fmt.Sprint("batch-", t), fmt.Sprint(",batch=", t)) }
		traffic := func(b bed, m measurement) *series { return p.measure(b, b.memgest, "x raw", m) }
		label, inPlace := fmt.Sprintf("bytes between nodes, (%d,%d), 4 KiB ", c.k, c.m), coded("in-place", "")
		inserts := traffic(inPlace, loadTraffic)
		p.compare(label+"inserts", traffic(batched(longBatch), loadTraffic), inserts, atMost(c.limit))
		p.compare(label+"Zipfian updates", traffic(batched(longBatch), updateTraffic), traffic(inPlace, updateTraffic), atMost(1))
		if c.k == 3 {
			p.compare(label+"inserts, short T", traffic(batched(shortBatch), loadTraffic), inserts)
			for _, t := range []time.Duration{shortBatch, longBatch} {
				delay := p.measure(batched(t), "median", "ms", withClient(batchDelay))
				p.show(fmt.Sprint("a lone insert under batch=", t, ", less in-place"), delay, atMost(t.Seconds()*1000))
			}
		}
	}
}

func batchDelay(ctx context.Context, s *site, client *ring.Client) (float64, error) {
	batched, err1 := s.loneWrite(ctx, client, s.memgest)
	inPlace, err2 := s.loneWrite(ctx, client, "srs32")
	return batched - inPlace, errors.Join(err1, err2)
}

// loneWrite is the median time in ms to insert a key while nothing else is written.
func (s *site) loneWrite(ctx context.Context, client *ring.Client, memgest string) (float64, error) {
	var times []time.Duration
	value := make([]byte, s.size)
	for end := time.Now().Add(s.Duration / 6); len(times) == 0 || time.Now().Before(end); {
		key, began := fmt.Sprint("lone:", memgest, len(times)), time.Now()
		if _, err := client.Put(ctx, key, value, ring.InMemgest(memgest)); err != nil {
			return 0, err
		}
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	return times[len(times)/2].Seconds() * 1000, nil
}

// sent adds up the bytes that the data nodes have sent one another, once nothing
// but pings is left to send.
func (s *site) sent(ctx context.Context) (float64, error) {
	return withClient(func(ctx context.Context, _ *site, client *ring.Client) (float64, error) {
		status, err := client.Admin().Status(ctx)
		const pings = 64 * kib
		for last := 0.0; err == nil; err = sleep(ctx, 200*time.Millisecond) {
			total := 0.0
			for _, n := range status.Nodes {
				if n.Role == "leader" {
					continue
				}
				bytes, err := sentBy(ctx, n.Addr)
				if err != nil {
					return 0, fmt.Errorf("the INFO of %s: %w", n.Name, err)
				}
				total += bytes
			}
			if last > 0 && total-last < pings {
				return total, nil
			}
			last = total
		}
		return 0, err
	})(ctx, s)
}

func sentBy(ctx context.Context, addr string) (float64, error) {
	node := redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: patience})
	defer func() { _ = node.Close() }()
	info := node.InfoMap(ctx, "stats")
	if info.Err() != nil {
		return 0, info.Err()
	}
	return strconv.ParseFloat(info.Item("Stats", "total_net_repl_output_bytes"), 64)
}

// loadTraffic is the bytes between nodes for each byte loaded. It must be a
// trial's first step.
func loadTraffic(ctx context.Context, s *site) (float64, error) {
	bytes, err := s.sent(ctx)
	return bytes / float64(s.keys*(keySize+s.size)), err
}

func updateTraffic(ctx context.Context, s *site) (float64, error) {
	before, err1 := s.sent(ctx)
	r, err2 := s.load(ctx, "set", "--distribution=zipfian", fmt.Sprint("--ops=", 2*s.keys))
	after, err3 := s.sent(ctx)
	return (after - before) / float64(r.Ops*int64(keySize+s.size)), errors.Join(err1, err2, err3)
}

func reFailoverSuite(p *plan) {
	const keys, span = 300_000, 5 * time.Second
	p.rounds = min(p.rounds, 3)
	after := func(b bed) *series {
		b.kills = 1
		return p.measure(b, b.name(), "ops/s", func(ctx context.Context, s *site) (float64, error) {
			r, killed, err := s.loadThenKill(ctx, warmUp, func(ctx context.Context) error { return sleep(ctx, span+2*tick) })
			if err != nil {
				return 0, err
			}
			return r.meanThroughput(killed, killed.Add(span))
		})
	}
	p.compare("uniform GET and SET, 1024 B, the 5 s after a coordinator is killed",
		after(p.created("re31", "re(3,1)", keys, kib)), after(p.ring("rep3", keys, kib)), atLeast(0.9))
}
