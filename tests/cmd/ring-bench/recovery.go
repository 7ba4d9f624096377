package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
)

// sparePort is where scripts/cluster puts spare-1.
const sparePort = 75

// takeover kills coord-1 and watches the spare replace it. It speaks to each node
// directly, so that no client's pause between retries is measured.
type takeover struct {
	*site
	coords [3]*redis.Client
	tags   [3]string // a hash tag that each coordinator serves
	spare  *redis.Client
	// located, if set, is called once the spare has indexed every key.
	located func() error
}

func withTakeover(m func(context.Context, *takeover) (float64, error)) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		dial := func(offset int) *redis.Client {
			c := redis.NewClient(&redis.Options{Addr: s.addr(offset), Protocol: 2, MaxRetries: -1, ReadTimeout: patience})
			context.AfterFunc(ctx, func() { _ = c.Close() })
			return c
		}
		t := &takeover{site: s, spare: dial(sparePort)}
		for i := range t.coords {
			t.coords[i] = dial(i)
			for n := 0; t.tags[i] == ""; n++ {
				tag := fmt.Sprintf("{%d}", n)
				if err := t.coords[i].Get(ctx, tag).Err(); errors.Is(err, redis.Nil) {
					t.tags[i] = tag
				} else if !redis.HasErrorPrefix(err, "MOVED") {
					return 0, fmt.Errorf("looking for a slot of %s: %w", s.addr(i), err)
				}
			}
		}
		return m(ctx, t)
	}
}

func (t *takeover) put(ctx context.Context, coord int, name string, value []byte) error {
	return t.coords[coord].Do(ctx, "SET", t.tags[coord]+name, value, "MEMGEST", t.memgest).Err()
}

// check reads one of coord-1's keys from the spare.
func (t *takeover) check(ctx context.Context, name string, want []byte) error {
	got, err := t.spare.Get(ctx, t.tags[0]+name).Bytes()
	if err == nil && !bytes.Equal(got, want) {
		err = fmt.Errorf("the recovered value of %s is wrong", name)
	}
	return err
}

// indexedKeys reads INFO, which counts a key once its locator is in the index,
// and needs no lease.
func indexedKeys(ctx context.Context, node *redis.Client) (keys int, _ error) {
	info, err := node.Info(ctx, "keyspace").Result()
	if _, count, ok := strings.Cut(info, "db0:keys="); ok {
		_, err = fmt.Sscanf(count, "%d,", &keys)
	}
	return keys, err
}

// run returns the ms from the kill until the spare has indexed every key, and
// until it has served one.
func (t *takeover) run(ctx context.Context) (located, served float64, _ error) {
	value := anyValue(32)
	if err := t.put(ctx, 0, "first", value); err != nil {
		return 0, 0, err
	}
	want, err1 := indexedKeys(ctx, t.coords[0])
	have, err2 := indexedKeys(ctx, t.spare)
	if err := errors.Join(err1, err2); err != nil {
		return 0, 0, err
	}
	if have != 0 || want == 0 {
		return 0, 0, fmt.Errorf("before the kill the spare has %d keys and coord-1 %d", have, want)
	}
	killed := time.Now()
	err := syscall.Kill(t.pids()[0], syscall.SIGKILL)
	for err == nil && have != want {
		if err = sleep(ctx, time.Millisecond); err == nil {
			have, err = indexedKeys(ctx, t.spare)
		}
	}
	if err != nil {
		return 0, 0, fmt.Errorf("the spare has %d of %d keys: %w", have, want, err)
	}
	located = time.Since(killed).Seconds() * 1000
	if t.located != nil {
		if err := t.located(); err != nil {
			return 0, 0, err
		}
	}
	err = t.check(ctx, "first", value) // the node holds it until it may serve
	return located, time.Since(killed).Seconds() * 1000, err
}

func locatorsSuite(p *plan) {
	var fewest, most [2]*series
	for _, keys := range []int{30_000, 300_000, 1_000_000, 3_000_000} {
		b := p.ring("srs32", keys, 32)
		b.kills, b.purpose = 1, fmt.Sprint("for ", keys) // a small scale must not make two beds one
		var served float64
		most[0] = p.measure(b, "locators indexed", "ms", withTakeover(func(ctx context.Context, t *takeover) (located float64, err error) {
			located, served, err = t.run(ctx)
			return located, err
		}))
		most[1] = p.noted(b, "first read served", "ms", &served)
		for i, figure := range most {
			if p.plot("time from SIGKILL", fmt.Sprint(b.keys, " keys"), figure, nil); fewest[i] == nil {
				fewest[i] = figure
			}
		}
	}
	for i := range most {
		p.compare("the most keys over the fewest", most[i], fewest[i])
	}
}

var decodeSizes = [...]int{kib, 16 * kib, 64 * kib, 256 * kib, 1024 * kib}

// decodeTimes is the first and second reads of values of each size.
type decodeTimes [len(decodeSizes)][2]timings

func decodeSuite(p *plan) {
	for _, scheme := range []string{"srs(2,1)", "srs(3,1)", "srs(3,2)"} {
		// The load is ballast that must outlast the reads, so it is never scaled.
		b := shared(scheme)
		b.memgest, b.keys, b.size, b.kills = memgestOf(scheme), 30_000, 16*kib, 1
		var last decodeTimes
		p.measure(b, "recovered by the end", "% of the ballast", withTakeover(func(ctx context.Context, t *takeover) (float64, error) {
			last = decodeTimes{}
			return t.timeDecodes(ctx, &last)
		}))
		for i, size := range decodeSizes {
			median := func(name string, read int) *series {
				return p.measure(b, name, "µs", func(context.Context, *site) (float64, error) { return last[i][read].median(time.Microsecond), nil })
			}
			p.plot("first read", sizeName(size), median(scheme, 0), median("a second read", 1))
		}
	}
}

// timeDecodes reads values that nothing has yet decoded. They lie after the
// bed's load, since the background pass goes from the lowest block up. The
// spare's growth in RSS bounds how far that pass came, and is returned as a
// percentage of the load.
func (t *takeover) timeDecodes(ctx context.Context, times *decodeTimes) (float64, error) {
	const samples, spacer = 9, 128 * kib // so that no two values share a block
	ballast, err := indexedKeys(ctx, t.coords[0])
	if err != nil {
		return 0, err
	}
	values := make([][]byte, samples*len(decodeSizes))
	for i := range values {
		values[i] = anyValue(decodeSizes[i/samples])
		for coord := range t.coords { // every shard, or a stripe's other blocks would be empty
			if err := errors.Join(t.put(ctx, coord, fmt.Sprint("value", i), values[i]), t.put(ctx, coord, fmt.Sprint("spacer", i), anyValue(spacer))); err != nil {
				return 0, err
			}
		}
	}
	pid, err := t.cluster.(*ringCluster).pid("spare-1")
	if err != nil {
		return 0, err
	}
	before, err := usageOf([]int{pid})
	if err != nil {
		return 0, err
	}
	// Until it serves, the spare decodes at full speed and might finish. So it
	// is stopped for about the time that it must wait for the old lease.
	const leaseWait, backlog = 550 * time.Millisecond, 20 * time.Millisecond
	t.located = func() error {
		return errors.Join(syscall.Kill(pid, syscall.SIGSTOP), sleep(ctx, leaseWait), syscall.Kill(pid, syscall.SIGCONT))
	}
	if _, _, err := t.run(ctx); err != nil {
		return 0, err
	}
	if err := sleep(ctx, backlog); err != nil {
		return 0, err
	}
	for i, value := range values {
		for read := range 2 {
			if err := times[i/samples][read].take(func() error { return t.check(ctx, fmt.Sprint("value", i), value) }); err != nil {
				return 0, err
			}
		}
	}
	after, err := usageOf([]int{pid})
	percent := 100 * float64(after.rss-before.rss) / float64(ballast*t.size)
	if err == nil && percent >= 100 {
		err = errors.New("background recovery may have decoded the values before they were read; this machine needs more ballast in decodeSuite")
	}
	return percent, err
}
