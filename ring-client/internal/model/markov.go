package model

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"
)

// maxSets bounds how many combinations of failed nodes are tried for any one
// number of failures.
const maxSets = 50_000

// chain is the Markov model of Appendix A of the Ring paper. State i has i nodes
// down and nothing lost; one node is rebuilt at a time. Rates are for a year.
type chain struct {
	nodes            int // those that store something
	failure, rebuild float64
	// survival[i] is the share of the ways to lose i+1 nodes that lose no data,
	// up to the last that is not zero.
	survival []float64
	// truncated is set if there were too many combinations to finish survival.
	// The next failure then counts as fatal, which overstates the risk.
	truncated bool
}

// newChain takes the rate at which one shard's worth of data is rebuilt. A seat
// that stores more takes longer in proportion.
func newChain(p placed, failure, shardRebuild float64) chain {
	c := chain{failure: failure, survival: []float64{}}
	var seats []int
	for seat, size := range p.Sizes() {
		if size > 0 {
			seats = append(seats, seat)
			c.rebuild += shardRebuild / size
		}
	}
	c.nodes = len(seats)
	c.rebuild /= float64(c.nodes) // any node is as likely to be down as another
	for down := 1; down < c.nodes; down++ {
		share := 1.0
		if down > p.Survives() {
			if c.truncated = combin.Binomial(c.nodes, down) > maxSets; c.truncated {
				break
			}
			share = survivingShare(p, seats, down)
		}
		if share == 0 {
			break
		}
		c.survival = append(c.survival, share)
	}
	return c
}

func survivingShare(p placed, seats []int, down int) float64 {
	survived, chosen := 0, make([]int, down)
	for sets := combin.NewCombinationGenerator(len(seats), down); sets.Next(); {
		var failed uint64
		for _, i := range sets.Combination(chosen) {
			failed |= 1 << seats[i]
		}
		if p.Outlives(failed) {
			survived++
		}
	}
	return float64(survived) / float64(combin.Binomial(len(seats), down))
}

// generator returns the rates between states. After the working states come
// loss, and then a clock that runs whenever the chain is not in state 0.
func (c chain) generator() *mat.Dense {
	lost := len(c.survival) + 1
	q := mat.NewDense(lost+2, lost+2, nil)
	before := 1.0
	for i := range lost {
		fail, goesOn := float64(c.nodes-i)*c.failure, 0.0
		if i < len(c.survival) {
			goesOn, before = c.survival[i]/before, c.survival[i]
			q.Set(i, i+1, fail*goesOn)
		}
		q.Set(i, lost, fail*max(0, 1-goesOn))
		q.Set(i, i, -fail)
		if i > 0 {
			q.Set(i, i-1, c.rebuild)
			q.Set(i, i, -fail-c.rebuild)
		}
		q.Set(i+1, lost+1, 1)
	}
	return q
}

// solve returns the chance of loss within a year, and the share of the year
// that is spent outside state 0.
func (c chain) solve() (loss, unavailable float64) {
	year := exponential(c.generator())
	n, _ := year.Dims()
	return min(1, year.At(0, n-2)), min(1, year.At(0, n-1))
}

// exponential returns e^q for a matrix that is negative only on its diagonal.
// It adds and multiplies only positive numbers, so a chance of 1e-30 keeps its
// digits, which a general method does not promise.
func exponential(q *mat.Dense) *mat.Dense {
	n, _ := q.Dims()
	shift, ones := 1.0, make([]float64, n)
	for i := range n {
		shift, ones[i] = max(shift, -q.At(i, i)), 1
	}
	_, halvings := math.Frexp(shift)
	identity := mat.NewDiagDense(n, ones)
	var step mat.Dense
	step.Scale(shift, identity)
	step.Add(&step, q)
	step.Scale(math.Ldexp(1, -halvings), &step)

	// In this Taylor series, a state n steps away gets nothing before term n.
	sum, term := mat.DenseCopyOf(identity), mat.DenseCopyOf(identity)
	for i := 1; i < n+25; i++ {
		term.Mul(term, &step)
		term.Scale(1/float64(i), term)
		sum.Add(sum, term)
	}
	sum.Scale(math.Exp(-math.Ldexp(shift, -halvings)), sum)
	for range halvings {
		sum.Mul(sum, sum)
	}
	return sum
}
