package bench

import (
	"cmp"
	"fmt"
	"math"
	"strings"
)

// kind is what an operation does.
type kind uint8

const (
	read kind = iota
	update
	insert
	readModifyWrite
	kinds
)

var kindNames = [kinds]string{"read", "update", "insert", "read-modify-write"}

type distribution uint8

const (
	uniform distribution = iota
	zipfian
	latest
)

var distributionNames = [...]string{"uniform", "zipfian", "latest"}

// workload is a mix of reads and one kind of write.
type workload struct {
	name         string
	reads        float64 // the share of operations
	write        kind
	distribution distribution
	once         bool // insert keys From..Keys-1, then stop
}

var workloads = []workload{
	{name: "a", reads: 0.5, write: update, distribution: zipfian},
	{name: "b", reads: 0.95, write: update, distribution: zipfian},
	{name: "c", reads: 1, distribution: zipfian},
	{name: "d", reads: 0.95, write: insert, distribution: latest},
	{name: "f", reads: 0.5, write: readModifyWrite, distribution: zipfian},
	{name: "get", reads: 1},
	{name: "set", write: update},
	{name: "load", write: insert, once: true},
}

func findWorkload(name, dist string) (workload, error) {
	for _, w := range workloads {
		if !strings.EqualFold(name, w.name) {
			continue
		}
		for d, known := range distributionNames {
			if strings.EqualFold(cmp.Or(dist, distributionNames[w.distribution]), known) {
				w.distribution = distribution(d)
				return w, nil
			}
		}
		return w, fmt.Errorf("no distribution is called %q; use uniform, zipfian or latest", dist)
	}
	return workload{}, fmt.Errorf("no workload is called %q; use a, b, c, d, f, set, get or load", name)
}

// theta is YCSB's skew: the key of rank r is chosen in proportion to 1/r^theta.
const theta = 0.99

// zipf draws ranks by the approximation that YCSB uses (Gray et al., "Quickly
// generating billion-record synthetic databases"), exact for the first two.
type zipf struct {
	n                  int64
	first, second, eta float64 // first and second are cumulative shares
}

func newZipf(n int64) zipf {
	sum := zeta(n)
	z := zipf{n: n, first: 1 / sum, second: zeta(2) / sum}
	if n > 2 {
		z.eta = (1 - math.Pow(2/float64(n), 1-theta)) / (1 - z.second)
	}
	return z
}

// zeta sums 1/r^theta over 1..n. Past the first terms an integral is as good,
// and spares a large run seconds of set-up.
func zeta(n int64) (sum float64) {
	const exact = 1000
	for r := range min(n, exact) {
		sum += math.Pow(float64(r+1), -theta)
	}
	if n > exact {
		sum += (math.Pow(float64(n)+0.5, 1-theta) - math.Pow(exact+0.5, 1-theta)) / (1 - theta)
	}
	return sum
}

// rank maps u, uniform in [0,1), to a rank in 0..n-1.
func (z *zipf) rank(u float64) int64 {
	switch {
	case u < z.first:
		return 0
	case u < z.second:
		return 1
	}
	// The exponent 1/(1-theta) is 100, far cheaper multiplied out than by Pow.
	x := z.eta*(u-1) + 1
	x5 := x * x * x * x * x
	x25 := x5 * x5 * x5 * x5 * x5
	return min(int64(float64(z.n)*x25*x25*x25*x25), z.n-1)
}

// scatter permutes 0..n-1, so that the hot keys were not loaded side by side.
// The factor is a prime above maxKeys.
func scatter(rank, n int64) int64 { return rank * 2654435761 % n }
