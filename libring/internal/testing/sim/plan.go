package sim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// plan is what a seed fixes before the run starts. Each seed leaves out most
// faults and some commands, so that those left meet each other often.
type plan struct {
	seed     uint64
	settings cluster.Settings
	spares   int
	// extra coordinators and parities let groups differ in their nodes.
	extra int
	// schemes are created beside the memgests that a new cluster has.
	schemes   []string
	evictable bool
	maxMemory int64
	limits

	// manyHosts puts the leaders on other machines than the nodes, so that no
	// kernel can tell them of an exit.
	manyHosts bool

	// scrubInterval, if set, has scrubs run by themselves.
	scrubInterval time.Duration

	// latency is a link's usual delay.
	latency time.Duration
	// lag, if set, bounds the further delay on the slower data lanes.
	lag time.Duration
	// batchDelay is how long a ping or a heartbeat may wait for company. Batching
	// them is what makes a run cheap.
	batchDelay time.Duration
	// drift bounds the error in a clock's rate, and skew that in its date.
	drift float64
	skew  time.Duration

	clients, depth int
	hot, bulk      int
	// weights has one entry for each row of commands.
	weights []int
	// families has an index into collectionTypes for each family of collections.
	families    []int
	damagesPage bool

	// faults are rows of the table of faults; strikes of them are drawn.
	faults        []int
	strikes       int
	failureBudget failureBudget
	flip          bool

	// upgrading starts the cluster at the first version, with some old programs.
	upgrading bool
}

// failureBudget says how many unrepaired failures a run allows itself.
type failureBudget int

const (
	// withinAll keeps to what every redundant memgest survives.
	withinAll failureBudget = iota
	// withinBest keeps to what the strongest one survives.
	withinBest
	reckless
)

func newPlan(seed uint64) plan {
	rng := rand.New(rand.NewPCG(seed, 1))
	p := plan{
		seed: seed,
		settings: cluster.Settings{
			Shards:    pick(rng, 1, 2, 2, 2, 3, 3, 3, 3, 3, 4, 5),
			Redundant: pick(rng, 0, 1, 1, 1, 2, 2, 2, 2, 2, 3),
			Groups:    pick(rng, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3),
			BlockSize: 128 << rng.IntN(4),
			// The shortest draws out paced work; the longest outlasts the
			// patience of held commands.
			FailureTimeout: pick(rng, 100*time.Millisecond, time.Second, 12*time.Second),
			AutoAcceptLoss: rng.IntN(5) == 0,
		},
		spares:        rng.IntN(3),
		clients:       2 + rng.IntN(3),
		depth:         1 + rng.IntN(5),
		hot:           2 + rng.IntN(5),
		bulk:          8 + rng.IntN(40),
		strikes:       1 + rng.IntN(7),
		failureBudget: pick(rng, withinAll, withinAll, withinAll, withinBest, withinBest, reckless),
		flip:          rng.IntN(8) == 0,

		upgrading: seed%5 == 0,
	}
	timeout := p.settings.FailureTimeout
	p.latency = timeout / pick[time.Duration](rng, 150, 300, 1000)
	p.batchDelay = p.settings.Beat() / pick[time.Duration](rng, 1, 2, 2, 16)
	if rng.IntN(2) == 0 {
		p.drift, p.skew = 0.04, timeout/2
	}
	p.lag = p.latency * pick[time.Duration](rng, 0, 0, 3, 8)
	p.extra = rng.IntN(p.settings.Groups)
	if rng.IntN(6) == 0 {
		p.maxMemory = int64(p.settings.BlockSize*p.settings.Groups) * int64(8+rng.IntN(48))
		p.evictable = rng.IntN(2) == 0
	}
	fitting := schemesFor(p.settings)
	for range 1 + rng.IntN(3) {
		p.schemes = append(p.schemes, pick(rng, fitting...))
	}
	if s := p.settings; s.Redundant > 1 && rng.IntN(4) == 0 {
		p.schemes[0] = batched(s, 1+rng.IntN(s.Shards), s.Redundant)
	}
	for _, c := range commands {
		p.weights = append(p.weights, c.weight*pick(rng, c.least, 1, 1, 3))
	}
	for range 1 + rng.IntN(4) {
		p.faults = append(p.faults, weighted(rng, len(faults), func(i int) int { return faults[i].weight }))
	}
	if rng.IntN(3) != 0 {
		// Most bugs stay hidden until some node has to recover.
		p.faults = append(p.faults, rng.IntN(crashes))
	}
	p.manyHosts = rng.IntN(4) != 0
	if rng.IntN(10) == 0 {
		p.scrubInterval = timeout
	}
	floods := func(row int) bool { return faults[row].name == floodFault }
	if seats := p.settings.Shards + p.settings.Redundant; seats >= 3 && slices.ContainsFunc(p.faults, floods) {
		p.schemes = append(p.schemes, fmt.Sprintf("rep(%d,ack=quorum)", 3+rng.IntN(seats-2)))
		// With no limit, 32 MiB of log would have to pile up.
		p.maxMemory = cmp.Or(p.maxMemory, int64(256*p.settings.BlockSize))
	}
	p.drawLimits()
	p.drawCollections()
	return p
}

// schemesFor lists every scheme that fits a group.
func schemesFor(s cluster.Settings) []string {
	var all []string
	for r := 1; r <= s.Shards+s.Redundant; r++ {
		all = append(all, fmt.Sprintf("rep(%d)", r))
		if r >= 3 {
			all = append(all, fmt.Sprintf("rep(%d,ack=quorum)", r))
		}
	}
	for k := 1; k <= s.Shards; k++ {
		for m := 1; m <= s.Redundant; m++ {
			all = append(all, fmt.Sprintf("srs(%d,%d)", k, m))
			if re := (scheme.Scheme{Copies: 2, K: k, M: m}); fits(re, s) {
				all = append(all, re.String())
			}
			if k == s.Shards {
				all = append(all, batched(s, k, m))
			}
		}
	}
	return all
}

func fits(sc scheme.Scheme, s cluster.Settings) bool {
	_, err := sc.Place(s.Shards, s.Redundant)
	return err == nil
}

// batched spells a batch scheme whose bound is a few links' delay.
func batched(s cluster.Settings, k, m int) string {
	return fmt.Sprintf("srs(%d,%d,batch=%v)", k, m, min(s.FailureTimeout/100, 50*time.Millisecond))
}

// weighted draws one of n indexes.
func weighted(rng *rand.Rand, n int, weight func(int) int) int {
	total := 0
	for i := range n {
		total += weight(i)
	}
	i := 0
	for left := rng.IntN(total); left >= weight(i); i++ {
		left -= weight(i)
	}
	return i
}
