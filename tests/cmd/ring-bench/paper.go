package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"
)

// memgestOf names a scheme's memgest as a new cluster does: srs32 for srs(3,2).
var memgestOf = strings.NewReplacer("(", "", ",", "", ")", "").Replace

// shared is one Ring cluster with a memgest for each scheme.
func shared(schemes ...string) bed {
	return bed{system: ringSystem, schemes: strings.Join(schemes, " ")}
}

// contender is a bed, and the names of the stores on it.
type contender struct {
	bed   bed
	names []string
}

func contenders(schemes ...string) []contender {
	return []contender{
		{shared(schemes...), schemes},
		{bed{system: memcachedSystem}, []string{string(memcachedSystem)}},
		{bed{system: etcdSystem}, []string{string(etcdSystem)}},
	}
}

func sizeName(size int) string {
	if size < kib {
		return fmt.Sprint(size, " B")
	}
	return fmt.Sprint(size/kib, " KiB")
}

// latencies is the times of a put, a get and a move. Only Ring can move.
type latencies [3]timings

func latencySuite(p *plan) {
	for _, size := range []int{8, 128, 2 * kib, 32 * kib} {
		var plain [len(latencies{})]*series
		for _, c := range contenders("rep(1)", "rep(2)", "rep(3)", "rep(4)", "srs(2,1)", "srs(3,1)", "srs(3,2)") {
			var last []latencies
			p.measure(c.bed, sizeName(size), "samples", withStores(c.names, func(ctx context.Context, s *site, stores []store) (_ float64, err error) {
				if last, err = timeCalls(ctx, stores, size, s.Duration*time.Duration(len(stores)+1)/10); err != nil {
					return 0, err
				}
				return float64(len(last[0][0])), nil
			}))
			for i, name := range c.names {
				for op, title := range []string{"put", "get", "move"} {
					if title == "move" && c.bed.system != ringSystem {
						continue
					}
					figure := p.measure(c.bed, name, "µs", func(context.Context, *site) (float64, error) {
						return last[i][op].median(time.Microsecond), nil
					})
					if plain[op] == nil {
						plain[op] = figure
					}
					p.plot(title, sizeName(size), figure, plain[op])
				}
			}
		}
	}
}

// timeCalls makes one request at a time. The stores take turns, so that a change
// in the machine's speed falls on all. A move is from the first store, but the
// first's own is from the last.
func timeCalls(ctx context.Context, stores []store, size int, span time.Duration) (_ []latencies, err error) {
	times, all := make([]latencies, len(stores)), make([]*caller, len(stores))
	for i, s := range stores {
		if all[i], err = newCaller(ctx, s, size); err != nil {
			return nil, err
		}
	}
	for turn, end := 0, time.Now().Add(span); turn == 0 || time.Now().Before(end); turn++ {
		for i, c := range all {
			t := &times[i]
			err := errors.Join(t[0].take(func() error { return c.write(ctx, turn) }), t[1].take(func() error { return c.read(ctx, turn) }), ctx.Err())
			if home, ok := c.store.(ringStore); ok && err == nil {
				away := stores[0]
				if i == 0 {
					away = stores[len(stores)-1]
				}
				move := func(to ringStore) error {
					_, err := to.client.Move(ctx, c.keys[turn%keysPerCaller], to.memgest)
					return err
				}
				err = errors.Join(move(away.(ringStore)), c.confirmAway(ctx, away, turn), t[2].take(func() error { return move(home) }), c.read(ctx, turn))
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return times, nil
}

// confirmAway reads a key that has been moved to another store.
func (c caller) confirmAway(ctx context.Context, away store, turn int) error {
	c.store = away
	return c.read(ctx, turn)
}

func mixesSuite(p *plan) {
	schemes := []string{"rep(1)", "rep(3)", "srs(2,1)", "srs(3,2)"}
	b := shared(schemes...)
	b.memgest, b.keys, b.size = "rep1", p.keys(30_000), kib
	plain := map[string]*series{}
	for _, scheme := range schemes {
		p.measure(b, "loading into "+scheme, "ops/s", func(ctx context.Context, s *site) (float64, error) {
			into := *s
			into.memgest = memgestOf(scheme)
			r, err := into.load(ctx, "load")
			return r.Throughput, errors.Join(err, sleep(ctx, s.Duration/6)) // the memgest that they left is compacted
		})
		for _, mix := range []struct{ ratio, workload string }{{"0:100", "set"}, {"50:50", "a"}, {"95:5", "b"}, {"100:0", "c"}} {
			figure := p.measure(b, scheme, "ops/s", throughput(mix.workload, "--distribution=zipfian", fmt.Sprint("--duration=", p.Duration/3)))
			if plain[mix.ratio] == nil {
				plain[mix.ratio] = figure
			}
			p.plot("get:put", mix.ratio, figure, plain[mix.ratio])
		}
	}
}

// callers is how many goroutines call a store at once.
const callers = 24

func referencesSuite(p *plan) {
	for _, op := range []struct {
		name string
		call func(*caller, context.Context, int) error
	}{{"put", (*caller).write}, {"get", (*caller).read}} {
		rates := map[string]*series{}
		for _, c := range contenders("rep(1)", "rep(3)", "srs(3,2)") {
			for i, name := range c.names {
				rates[name] = p.measure(c.bed, name, "ops/s", withStores(c.names, func(ctx context.Context, s *site, stores []store) (float64, error) {
					return callRate(ctx, stores[i], op.call, s.Duration/3)
				}))
			}
		}
		label := fmt.Sprintf("%s, 1024 B, %d callers", op.name, callers)
		p.compare(label, rates["rep(1)"], rates[string(memcachedSystem)])
		p.compare(label, rates["rep(3)"], rates[string(etcdSystem)])
		p.compare(label, rates["srs(3,2)"], rates[string(etcdSystem)])
	}
}

// callRate is the calls a second that all callers make. Afterwards, off the
// clock, they read back every key.
func callRate(ctx context.Context, s store, call func(*caller, context.Context, int) error, span time.Duration) (float64, error) {
	var all [callers]*caller
	if err := inParallel(callers, func(i int) (err error) {
		all[i], err = newCaller(ctx, s, kib)
		return err
	}); err != nil {
		return 0, err
	}
	var calls atomic.Int64
	began := time.Now()
	err := inParallel(callers, func(i int) (err error) {
		turn := 0
		for ; err == nil && ctx.Err() == nil && (turn == 0 || time.Since(began) < span); turn++ {
			err = call(all[i], ctx, turn)
		}
		calls.Add(int64(turn))
		return errors.Join(err, ctx.Err())
	})
	rate := float64(calls.Load()) / time.Since(began).Seconds()
	if err != nil {
		return 0, err
	}
	return rate, inParallel(callers*keysPerCaller, func(i int) error { return all[i/keysPerCaller].read(ctx, i) })
}
