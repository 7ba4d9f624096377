package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

const growthKeys = 300_000

// newcomer is a node to add, and its weight.
type newcomer struct {
	name   string
	weight int
}

// stage starts nodes and stages adding them. Their empty RSS is not growth.
func (s *site) stage(ctx context.Context, client *ring.Client, nodes ...newcomer) error {
	c := s.cluster.(*ringCluster)
	for _, n := range nodes {
		if _, err := output(ctx, "scripts/cluster", "start", n.name, "--dir", c.dir); err != nil {
			return err
		}
		if err := await(ctx, func() error { return client.Admin().StageAdd(ctx, n.name, n.weight) }); err != nil {
			return err
		}
		pid, err1 := c.pid(n.name)
		empty, err2 := usageOf([]int{pid})
		if err := errors.Join(err1, err2); err != nil {
			return err
		}
		c.processes, s.emptyRSS = append(c.processes, pid), s.emptyRSS+empty.rss
	}
	return nil
}

// reshard is the outcome of a plan. The bytes are over the least that its weights
// require to be moved.
type reshard struct {
	moved, regrouped float64
	// ended is when the last slots were seen to have been handed off.
	began, ended time.Time
}

func (s *site) commit(ctx context.Context, client *ring.Client) (r reshard, _ error) {
	var memgest admin.Memgest
	err := await(ctx, func() (err error) {
		if memgest, err = client.Admin().Memgest(ctx, s.memgest); err == nil && memgest.Keys != int64(s.keys) {
			err = fmt.Errorf("the leader counts %d keys, not %d", memgest.Keys, s.keys)
		}
		return err
	})
	if err != nil {
		return r, err
	}
	r.began = time.Now()
	plan, err := client.Admin().CommitPlan(ctx, admin.PlanOptions{})
	least := 0.0
	for i, share := range weightShares(plan) {
		least += max(share-plan.Nodes[i].ShareBefore, 0) * float64(memgest.DataBytes)
	}
	for err == nil && plan.State == admin.PlanRunning {
		if time.Since(r.began) > patience {
			return r, fmt.Errorf("the plan has %d slots left after %v. %s", plan.SlotsLeft, patience, plan.Problem)
		}
		if err = sleep(ctx, 50*time.Millisecond); err == nil {
			plan, err = client.Admin().Plan(ctx, admin.PlanOptions{})
		}
		if plan.SlotsLeft == 0 && r.ended.IsZero() {
			r.ended = time.Now()
		}
	}
	r.moved, r.regrouped = float64(plan.BytesMoved)/least, float64(plan.BytesRegrouped)/least
	return r, err
}

// weightShares returns the share of the keys that each of the plan's nodes is due.
func weightShares(plan admin.Plan) []float64 {
	shares, total := make([]float64, len(plan.Nodes)), 0.0
	for i, n := range plan.Nodes {
		if n.Coordinates {
			shares[i] = float64(n.Weight)
			total += shares[i]
		}
	}
	for i := range shares {
		shares[i] /= total
	}
	return shares
}

// shareError is how far, in percent, the worst coordinator's keys are from its due.
func shareError(ctx context.Context, s *site, client *ring.Client) (worst float64, _ error) {
	plan, err1 := client.Admin().Plan(ctx, admin.PlanOptions{})
	status, err2 := client.Admin().Status(ctx)
	if err := errors.Join(err1, err2); err != nil {
		return 0, err
	}
	for i, share := range weightShares(plan) {
		at := slices.IndexFunc(status.Nodes, func(n admin.Node) bool { return n.Name == plan.Nodes[i].Name })
		if at < 0 {
			return 0, fmt.Errorf("the status lacks %s", plan.Nodes[i].Name)
		}
		if share > 0 {
			worst = max(worst, 100*math.Abs(float64(status.Nodes[at].Keys)/float64(s.keys)/share-1))
		}
	}
	return worst, nil
}

func growthSuite(p *plan) {
	p.rounds = 1
	b := p.ring("srs32", growthKeys, kib)
	before := p.measure(b, "before", "x raw", memoryPerKey(keySize+kib))
	for _, step := range []struct {
		label string
		nodes []newcomer
	}{
		{"5 to 6 nodes: ", []newcomer{{"coord-4", 1}}},
		{"6 to 10, mixed weights: ", []newcomer{{"coord-5", 2}, {"coord-6", 3}, {"parity-3", 2}, {"parity-4", 1}}},
	} {
		var r reshard
		moved := p.measure(b, "moved", "x least", withClient(func(ctx context.Context, s *site, client *ring.Client) (_ float64, err error) {
			if err = s.stage(ctx, client, step.nodes...); err == nil {
				r, err = s.commit(ctx, client)
			}
			// Compaction goes on after the plan, and RSS can stand still until a node
			// next returns its buffers, which it does every ten seconds.
			return r.moved, errors.Join(err, sleep(ctx, 4*s.Duration))
		}))
		p.show(step.label+"primary bytes sent to another node", moved, atMost(1.15))
		p.show(step.label+"to another group on the same node", p.noted(b, "regrouped", "x least", &r.regrouped))
		p.compare(step.label+"RSS growth", p.measure(b, "after", "x raw", memoryPerKey(keySize+kib)), before, within(1.1))
		p.show(step.label+"a coordinator's keys against its weight", p.measure(b, "worst", "%", withClient(shareError)), atMost(3))
	}
}

func handoffSuite(p *plan) {
	p.rounds = min(p.rounds, 3)
	b := p.ring("srs32", growthKeys, kib)
	var (
		r                    reshard
		steady, grown, stall float64
	)
	during := p.measure(b, "handoff", "ops/s", withClient(func(ctx context.Context, s *site, client *ring.Client) (float64, error) {
		if err := s.stage(ctx, client, newcomer{"coord-4", 1}); err != nil {
			return 0, err
		}
		load, err := s.underLoad(ctx, func(ctx context.Context) (err error) {
			if err = sleep(ctx, warmUp+s.Duration); err == nil {
				r, err = s.commit(ctx, client)
			}
			return errors.Join(err, sleep(ctx, s.Duration))
		})
		if err != nil {
			return 0, err
		}
		stall = load.Latency[0].Max
		steady, err = load.meanThroughput(r.began.Add(-s.Duration), r.began)
		during, err2 := load.meanThroughput(r.began, r.ended)
		var err3 error
		grown, err3 = load.meanThroughput(r.ended.Add(s.Duration/2), r.ended.Add(s.Duration))
		return during, errors.Join(err, err2, err3)
	}))
	p.compare("uniform GET and SET, 1024 B, pipeline 32, 5 to 6 nodes", during, p.noted(b, "steady", "ops/s", &steady), atLeast(0.7))
	p.compare("the same, over the new layout just after", during, p.noted(b, "after", "ops/s", &grown))
	p.show("the slowest request, redirects included", p.noted(b, "stall", "ms", &stall), atMost(200))
	p.show("primary bytes sent, with keys that changed meanwhile", p.noted(b, "moved", "x least", &r.moved))
}

func hostsSuite(p *plan) {
	const hosts = 5
	p.rounds = 1
	b := p.ring("srs32", growthKeys, kib)
	b.shape = fmt.Sprint("--spares 0 --hosts ", hosts)
	var smallest float64
	largest := p.measure(b, "largest", "MiB", func(ctx context.Context, s *site) (float64, error) {
		if _, err := s.rssGrowth(ctx); err != nil { // for its wait
			return 0, err
		}
		sizes := make([]float64, hosts)
		for i := range sizes {
			for _, role := range []string{"coord", "parity"} {
				pid, err1 := s.cluster.(*ringCluster).pid(fmt.Sprint(role, "-", i+1))
				u, err2 := usageOf([]int{pid})
				if err := errors.Join(err1, err2); err != nil {
					return 0, err
				}
				sizes[i] += float64(u.rss) / (kib * kib)
			}
		}
		smallest = slices.Min(sizes)
		return slices.Max(sizes), nil
	})
	p.compare("RSS of a host's ring-coord and ring-parity", largest, p.noted(b, "smallest", "MiB", &smallest), atMost(1.1))
}
