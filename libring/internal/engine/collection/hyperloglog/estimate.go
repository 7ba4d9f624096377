package hyperloglog

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// rankBits is what is left of a hash once it has chosen a register.
const rankBits = 64 - indexBits

// Observation is what an element says: that a register is at least so high.
type Observation struct {
	register int
	value    uint8
}

// Observe hashes an element.
func Observe(element []byte) Observation {
	h := murmurHash64A(element)
	return Observation{int(h % Registers), uint8(bits.TrailingZeros64(h>>indexBits|1<<rankBits) + 1)}
}

// murmurHash64A is Austin Appleby's hash, with Redis's seed.
func murmurHash64A(b []byte) uint64 {
	const seed, m, shift = 0xadc83b19, 0xc6a4a7935bd1e995, 47
	h := seed ^ uint64(len(b))*m
	for ; len(b) >= 8; b = b[8:] {
		k := binary.LittleEndian.Uint64(b) * m
		h = (h ^ (k^k>>shift)*m) * m
	}
	if len(b) > 0 {
		var tail [8]byte
		copy(tail[:], b)
		h = (h ^ binary.LittleEndian.Uint64(tail[:])) * m
	}
	h = (h ^ h>>shift) * m
	return h ^ h>>shift
}

// Union has the highest value of each register among some sketches.
type Union [Registers]uint8

// Add takes in a sketch, and reports false if that is corrupt.
func (u *Union) Add(s Sketch) bool {
	b := s[HeaderSize:]
	if s.Header().Dense() {
		// Three bytes hold four registers.
		for i := 0; i < Registers; i, b = i+4, b[3:] {
			word := uint32(b[0]) | uint32(b[1])<<8 | uint32(b[2])<<16
			for j := range 4 {
				u[i+j] = max(u[i+j], uint8(word>>(registerBits*j)&registerMask))
			}
		}
		return true
	}
	first := 0
	for len(b) > 0 {
		r, size := readRun(b)
		if size == 0 || first+r.length > Registers {
			return false
		}
		for i := first; r.value != 0 && i < first+r.length; i++ {
			u[i] = max(u[i], r.value)
		}
		first, b = first+r.length, b[size:]
	}
	return first == Registers
}

// Estimate returns the number of different elements, by the improved estimator of Otmar
// Ertl's "New cardinality estimation algorithms for HyperLogLog sketches". Each product
// is converted before it is added, or some processors would round the two as one.
func (u *Union) Estimate() int64 {
	const m, alpha = float64(Registers), 0.5 / math.Ln2
	// Neighbours are often equal, and are counted apart so that neither waits for the other.
	var counts [4][registerMask + 1]int32
	for i, value := range u {
		counts[i%4][value&registerMask]++
	}
	withValue := func(v int) float64 { return float64(counts[0][v] + counts[1][v] + counts[2][v] + counts[3][v]) }
	z := float64(m * tau((m-withValue(rankBits+1))/m))
	for v := rankBits; v >= 1; v-- {
		z = (z + withValue(v)) * 0.5
	}
	z += float64(m * sigma(withValue(0)/m))
	if estimate := math.Round(alpha * m * m / z); estimate < math.MaxInt64 {
		return int64(estimate)
	}
	return math.MaxInt64
}

// sigma corrects for the share x of the registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	sum := x
	for weight, last := 1.0, -1.0; sum != last; weight *= 2 {
		x *= x
		last, sum = sum, sum+float64(x*weight)
	}
	return sum
}

// tau corrects for the share 1-x of the registers that can go no higher.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	sum := 1 - x
	for weight, last := 0.5, -1.0; sum != last; weight /= 2 {
		x = math.Sqrt(x)
		last, sum = sum, sum-float64((1-x)*(1-x)*weight)
	}
	return sum / 3
}
