package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"syscall"
	"time"
)

const (
	warmUp = time.Second
	// recovery is how long a cluster has to serve again before it counts as
	// never doing so.
	recovery = 8 * time.Second
)

// loadThenKill runs the load for a while, kills the bed's coordinators at once
// and calls after.
func (s *site) loadThenKill(ctx context.Context, steady time.Duration, after func(context.Context) error) (r result, killed time.Time, err error) {
	r, err = s.underLoad(ctx, func(ctx context.Context) error {
		if err := sleep(ctx, steady); err != nil {
			return err
		}
		killed = time.Now()
		for _, pid := range s.pids()[:s.kills] {
			if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
				return fmt.Errorf("killing process %d: %w", pid, err)
			}
		}
		return after(ctx)
	})
	if err == nil && !r.Start.Before(killed) {
		err = errors.New("the load had not begun by the time of the kill; use an idle machine")
	}
	return r, killed, err
}

// longestGap gives either system the same time to recover.
func longestGap(ctx context.Context, s *site) (float64, error) {
	if redis, ok := s.cluster.(*redisCluster); ok {
		if err := redis.setNodeTimeout(ctx, shortTimeout); err != nil {
			return 0, err
		}
	}
	return gapWithin(recovery)(ctx, s)
}

// gapWithin measures the worse of the gaps in reads and in writes, or infinity if
// service does not return within the limit.
func gapWithin(limit time.Duration) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		r, _, err := s.loadThenKill(ctx, warmUp, func(ctx context.Context) error { return sleep(ctx, limit) })
		if r.ReadGap.Open || r.WriteGap.Open {
			return math.Inf(1), err
		}
		return max(r.ReadGap.Seconds, r.WriteGap.Seconds), err
	}
}

type rebuild struct {
	steady, during float64 // operations a second
	seconds        float64
}

// watchRebuild compares the throughput before a kill with that from the end of
// the gap in service until health is ok again.
func watchRebuild(ctx context.Context, s *site) (rebuild, error) {
	_, epochs, err := s.status(ctx)
	if err != nil {
		return rebuild{}, err
	}
	var healed time.Time
	r, killed, err := s.loadThenKill(ctx, warmUp+s.Duration, func(ctx context.Context) error {
		if err := await(ctx, func() error { return s.healthySince(ctx, epochs) }); err != nil {
			return err
		}
		healed = time.Now()
		return sleep(ctx, warmUp) // so that even the shortest rebuild has an interval
	})
	if err != nil {
		return rebuild{}, err
	}
	resumed := killed.Add(time.Duration(max(r.ReadGap.Seconds, r.WriteGap.Seconds) * float64(time.Second)))
	steady, err1 := r.meanThroughput(killed.Add(-s.Duration), killed)
	during, err2 := r.meanThroughput(resumed, healed)
	return rebuild{steady, during, healed.Sub(killed).Seconds()}, errors.Join(err1, err2)
}

// newEpochs counts the changes of configuration under full load. Every
// failover makes at least one.
func newEpochs(ctx context.Context, s *site) (float64, error) {
	_, before, err := s.status(ctx)
	if err != nil {
		return 0, err
	}
	r, err := s.underLoad(ctx, func(ctx context.Context) error { return sleep(ctx, s.Soak) })
	if err != nil {
		return 0, err
	}
	if r.Ops == 0 {
		return 0, errors.New("the cluster served nothing")
	}
	_, after, err := s.status(ctx)
	return float64(after - before), err
}
