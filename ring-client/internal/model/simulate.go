package model

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ringkv/ring/libring/slicing"
)

const slotCount = 16384

// simulatedNodes returns the first n nodes of an endless cluster, in which each
// host has a coordinator and a parity node of one weight.
func simulatedNodes(n, maxWeight int, seed uint64) []slicing.Node {
	random := rand.New(rand.NewPCG(seed, 0))
	var nodes []slicing.Node
	for i := 1; len(nodes) < n; i++ {
		host, weight := fmt.Sprint("host-", i), 1+random.IntN(maxWeight)
		nodes = append(nodes,
			slicing.Node{Name: fmt.Sprint("coord-", i), Domain: host, Weight: weight, Coordinates: true},
			slicing.Node{Name: fmt.Sprint("parity-", i), Domain: host, Weight: weight})
	}
	return nodes[:n]
}

// layoutTotals is what each node and group holds in a layout.
type layoutTotals struct {
	slicing.Layout
	shards int
	slice  []slicing.Slice // by slot
	height []int           // by group, the slots in its largest shard
	load   map[string]int  // by node, in slots
}

func totalsOf(l slicing.Layout, shards int) layoutTotals {
	c := layoutTotals{Layout: l, shards: shards, height: make([]int, len(l.Groups)), load: map[string]int{}}
	sizes := make([]int, len(l.Groups)*shards)
	for _, sl := range l.Slices {
		n := sl.Last - sl.First + 1
		c.slice = append(c.slice, slices.Repeat([]slicing.Slice{sl}, n)...)
		c.load[l.Groups[sl.Group][sl.Shard]] += n
		sizes[sl.Group*shards+sl.Shard] += n
	}
	for g, seats := range l.Groups {
		if seats != nil {
			c.height[g] = slices.Max(sizes[g*shards:][:shards])
			for _, name := range seats[shards:] {
				c.load[name] += c.height[g]
			}
		}
	}
	return c
}

// peak returns the highest load on a node of one kind, as a multiple of the
// share that its weight should give it.
func (c layoutTotals) peak(nodes []slicing.Node, coordinates bool) float64 {
	var highest, load, weight float64
	for _, n := range nodes {
		if n.Coordinates == coordinates {
			highest = max(highest, float64(c.load[n.Name])/float64(n.Weight))
			load, weight = load+float64(c.load[n.Name]), weight+float64(n.Weight)
		}
	}
	return highest * weight / max(1, load)
}

// trial is one strategy at one size, and what adding a host to it moves.
type trial struct {
	Strategy string `json:"strategy"`
	Nodes    int    `json:"nodes"`
	Groups   int    `json:"groups"`
	Slices   int    `json:"slices"`
	// The load of the fullest node of each kind, as a multiple of its fair share.
	CoordinatorPeak float64 `json:"coordinator_peak"`
	ParityPeak      float64 `json:"parity_peak"`
	// Padding is parity beyond what equal shards would need.
	Padding float64 `json:"padding"`
	// Shares of the slots: those that change node, the least that could, and
	// those that change only group.
	Moved     float64 `json:"moved"`
	Least     float64 `json:"least"`
	Regrouped float64 `json:"regrouped"`
	// Rebuilt is the share of the parity that is written anew.
	Rebuilt float64 `json:"parity_rebuilt"`
}

func (t *trial) describe(c layoutTotals, nodes []slicing.Node) {
	t.Nodes, t.Slices = len(nodes), len(c.Slices)
	t.CoordinatorPeak, t.ParityPeak = c.peak(nodes, true), c.peak(nodes, false)
	total := 0
	for _, height := range c.height {
		t.Groups += min(1, height)
		total += height
	}
	t.Padding = float64(total*c.shards)/slotCount - 1
}

func (t *trial) compare(before, after layoutTotals) {
	for slot, was := range before.slice {
		is := after.slice[slot]
		old, seats := before.Groups[was.Group], after.Groups[is.Group]
		if old[was.Shard] != seats[is.Shard] {
			t.Moved += 1.0 / slotCount
		} else if was.Group != is.Group {
			t.Regrouped += 1.0 / slotCount
		}
		for seat := after.shards; seat < len(seats); seat++ {
			if was.Group != is.Group || was.Shard != is.Shard || old[seat] != seats[seat] {
				t.Rebuilt += 1 / float64(slotCount*(len(seats)-after.shards))
			}
		}
	}
}

// newShare returns the share of the coordinators' weight that lies beyond the
// first old nodes.
func newShare(nodes []slicing.Node, old int) float64 {
	var added, total float64
	for i, n := range nodes {
		if n.Coordinates {
			if total += float64(n.Weight); i >= old {
				added += float64(n.Weight)
			}
		}
	}
	return added / total
}
