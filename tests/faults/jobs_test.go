package faults

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
	"github.com/ringkv/ring/tests/history"
)

var jobCount = flag.Int("jobs", 1_000_000, "the least number of jobs to pass through the queues")

const (
	jobQueues = 6
	pushBatch = 100
	popBatch  = 40
	// pushGap slows the producers while faults strike, so that the jobs last through them all.
	pushGap = 15 * time.Millisecond
)

// sender runs a request on a key. Its error matches ring.ErrUnknown unless the request
// certainly had no effect.
type sender func(args ...string) (resp.Value, error)

// plainSender sends to the first of addrs, and goes where a node redirects it.
func plainSender(t *testing.T, addrs []string) sender {
	var conn *plain
	addr, failures := addrs[0], 0
	leave := func(to string) {
		if addr = to; conn != nil {
			_ = conn.Close()
		}
		if conn, failures = nil, failures+1; to == "" {
			addr = addrs[failures%len(addrs)]
		}
	}
	t.Cleanup(func() { leave("") })
	return func(args ...string) (resp.Value, error) {
		if conn == nil {
			fresh, err := dialPlain(addr)
			if err != nil {
				leave("")
				return resp.Value{}, err
			}
			conn = fresh
		}
		v, err := conn.do(args...)
		words := strings.Fields(string(v.Bytes))
		switch {
		case err != nil:
			leave("")
			return v, fmt.Errorf("%w: %w", ring.ErrUnknown, err)
		case v.Kind != resp.Error:
			return v, nil
		case words[0] == "UNKNOWN":
			return v, ring.ErrUnknown
		case words[0] == "MOVED":
			leave(words[2])
		default:
			leave("")
		}
		return v, errors.New(string(v.Bytes))
	}
}

// ledger records what became of each job, by its number.
type ledger struct {
	mu           sync.Mutex
	acknowledged []bool
	deliveries   []int
	// mayBeLost counts, for each queue, the jobs that pops of unknown outcome may have taken.
	mayBeLost                  [jobQueues]int
	queueOfBatch               []int
	unknownPushes, unknownPops int
	// taken counts the jobs that each consumer has been given.
	taken []int
}

func (l *ledger) with(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
}

func queueName(queue int) string { return fmt.Sprint("jobs:", queue) }

// produce pushes one batch. It sends it again only after a refusal, so a refusal that did
// have an effect shows as a duplicate.
func (l *ledger) produce(ctx context.Context, send sender, queue int) (made int) {
	l.with(func() {
		l.acknowledged, l.deliveries = append(l.acknowledged, make([]bool, pushBatch)...), append(l.deliveries, make([]int, pushBatch)...)
		l.queueOfBatch, made = append(l.queueOfBatch, queue), len(l.deliveries)
	})
	request := []string{"RPUSH", queueName(queue)}
	for job := made - pushBatch; job < made; job++ {
		request = append(request, strconv.Itoa(job))
	}
	for ; ctx.Err() == nil; time.Sleep(pushGap) {
		if _, err := send(request...); errors.Is(err, ring.ErrUnknown) {
			l.with(func() { l.unknownPushes++ })
			break
		} else if err == nil {
			l.with(func() {
				for job := made - pushBatch; job < made; job++ {
					l.acknowledged[job] = true
				}
			})
			break
		}
	}
	return made
}

// consume pops once, and reports whether the queue was empty for a whole timeout.
func (l *ledger) consume(send sender, consumer, queue, most int) (empty bool) {
	request := []string{"BLPOP", queueName(queue), "0.5"}
	if most > 1 {
		request = []string{"BLMPOP", "0.5", "1", queueName(queue), "LEFT", "COUNT", strconv.Itoa(most)}
	}
	v, err := send(request...)
	switch {
	case errors.Is(err, ring.ErrUnknown):
		l.with(func() { l.unknownPops, l.mayBeLost[queue] = l.unknownPops+1, l.mayBeLost[queue]+most })
	case err != nil:
		time.Sleep(pushGap)
	case v.Kind == resp.Null:
		return true
	default:
		jobs := v.Elems[1:]
		if most > 1 {
			jobs = jobs[0].Elems
		}
		l.with(func() {
			for _, job := range jobs {
				n, _ := strconv.Atoi(string(job.Bytes))
				l.deliveries[n]++
			}
			l.taken[consumer] += len(jobs)
		})
	}
	return false
}

// awaitEveryConsumer waits until each has been given another job.
func (l *ledger) awaitEveryConsumer(t *testing.T) {
	t.Helper()
	var before []int
	l.with(func() { before = slices.Clone(l.taken) })
	harness.Eventually(t, "every consumer to get a job", func() (err error) {
		l.with(func() {
			for consumer, n := range l.taken {
				if n == before[consumer] {
					err = fmt.Errorf("consumer %d has had none", consumer)
				}
			}
		})
		return err
	})
}

// awaitEnd waits for workers, for as long as jobs are being delivered.
func (l *ledger) awaitEnd(t *testing.T, workers *sync.WaitGroup) {
	t.Helper()
	ended := make(chan struct{})
	go func() { workers.Wait(); close(ended) }()
	for {
		var before []int
		l.with(func() { before = slices.Clone(l.taken) })
		select {
		case <-ended:
			return
		case <-time.After(harness.Patience):
		}
		l.with(func() {
			if slices.Equal(before, l.taken) {
				t.Fatalf("no job has been delivered for %v", harness.Patience)
			}
		})
	}
}

func (l *ledger) check(t *testing.T) {
	var lost [jobQueues]int
	for job, n := range l.deliveries {
		if n > 1 {
			t.Fatalf("job %d was delivered %d times", job, n)
		}
		if n == 0 && l.acknowledged[job] {
			lost[l.queueOfBatch[job/pushBatch]]++
		}
	}
	t.Logf("%d jobs; %d pushes and %d pops of unknown outcome; jobs that those pops took, by queue: %v", len(l.deliveries), l.unknownPushes, l.unknownPops, lost)
	for queue := range lost {
		if lost[queue] > l.mayBeLost[queue] {
			t.Errorf("queue %d lost %d acknowledged jobs, and pops of unknown outcome explain %d", queue, lost[queue], l.mayBeLost[queue])
		}
	}
}

func TestJobsAreDeliveredOnceThroughKillsAndAPlan(t *testing.T) {
	harness.Long(t)
	c := harness.Start(t, harness.Options{Env: []string{quick}})
	proxy, client, nodes := history.StartProxy(t, c).Addr(), c.Dial(), c.Addrs()
	ctx, abort := context.WithCancel(t.Context())
	paths := []func() sender{
		func() sender { return plainSender(t, nodes) },
		func() sender { return plainSender(t, []string{proxy}) },
		func() sender {
			return func(args ...string) (resp.Value, error) { return client.Do(ctx, args[0], args[1:]...) }
		},
	}
	l := &ledger{taken: make([]int, jobQueues*len(paths))}
	var producers, consumers sync.WaitGroup
	var faultsOver, allPushed atomic.Bool
	defer func() { abort(); producers.Wait(); consumers.Wait() }()
	for queue := range jobQueues {
		push := paths[queue%len(paths)]()
		producers.Go(func() {
			for ctx.Err() == nil && (l.produce(ctx, push, queue) < *jobCount || !faultsOver.Load()) {
				if !faultsOver.Load() {
					time.Sleep(pushGap)
				}
			}
		})
		for i, path := range paths {
			pop, most := path(), popBatch
			if i == queue/2 {
				most = 1
			}
			consumers.Go(func() {
				for last := false; ctx.Err() == nil; last = allPushed.Load() {
					if l.consume(pop, queue*len(paths)+i, queue, most) && last {
						return
					}
				}
			})
		}
	}

	l.awaitEveryConsumer(t)
	for seat, strike := range []func(...string){c.Kill, c.Stop, c.Kill} {
		victim := holder(c, seat)
		strike(victim)
		c.Start(victim)
		l.awaitEveryConsumer(t)
		c.WaitReady()
	}
	c.Start("coord-4")
	c.WaitReady()
	c.MustClient("plan", "add", "coord-4")
	c.MustClient("plan", "commit")
	c.WaitStatus("the plan to end", func(s admin.Status) bool { return !s.Resharding })
	l.awaitEveryConsumer(t)

	faultsOver.Store(true)
	l.awaitEnd(t, &producers)
	allPushed.Store(true)
	l.awaitEnd(t, &consumers)
	l.check(t)
	requireCleanScrub(t, c)
}
