package bench

import (
	"math"
	"math/bits"
	"time"
)

// tally is what one worker has counted.
type tally struct {
	latency            [kinds]histogram
	intervals          counts
	redirects, retries int64
}

func (t *tally) merge(from *tally) {
	for k := range t.latency {
		t.latency[k].merge(&from.latency[k])
	}
	t.intervals.merge(from.intervals)
	t.redirects += from.redirects
	t.retries += from.retries
}

// counts is a row of counters that grows as needed.
type counts []int64

func (c *counts) add(i int, n int64) {
	if i >= len(*c) {
		*c = append(*c, make(counts, i+1-len(*c))...)
	}
	(*c)[i] += n
}

func (c *counts) merge(from counts) {
	for i, n := range from {
		c.add(i, n)
	}
}

// precision is how many bits after its first a duration keeps in a histogram.
const precision = 7

// histogram holds durations to within 1%.
type histogram struct {
	buckets counts
	count   int64
	sum     float64
	longest time.Duration
}

func (h *histogram) add(d time.Duration) {
	d = max(d, 0)
	shift := max(bits.Len64(uint64(d))-1-precision, 0)
	h.buckets.add(shift<<precision+int(d>>shift), 1)
	h.count++
	h.sum += float64(d)
	h.longest = max(h.longest, d)
}

func (h *histogram) merge(from *histogram) {
	h.buckets.merge(from.buckets)
	h.count += from.count
	h.sum += from.sum
	h.longest = max(h.longest, from.longest)
}

// quantile returns a duration that at least the share q do not exceed. It
// rounds up, never down.
func (h *histogram) quantile(q float64) time.Duration {
	left := int64(math.Ceil(q * float64(h.count)))
	for i, n := range h.buckets {
		if left -= n; left <= 0 {
			shift := max(i>>precision-1, 0)
			return min(time.Duration(i-shift<<precision+1)<<shift-1, h.longest)
		}
	}
	return h.longest
}
