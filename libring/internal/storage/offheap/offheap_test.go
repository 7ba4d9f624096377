package offheap

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"
)

func TestGrowKeepsAndReleaseZeroes(t *testing.T) {
	for _, source := range []Source{System, Heap} {
		for _, unit := range []int{64, 64 << 10} {
			r := Region{Source: source}
			r.Touch(0, 3*unit)
			ones := bytes.Repeat([]byte{1}, unit)
			copy(r.Bytes(), bytes.Repeat(ones, 3))
			r.Grow(40 << 20)
			r.Release(unit, unit)
			want := bytes.Join([][]byte{ones, make([]byte, unit), ones, make([]byte, unit)}, nil)
			if !bytes.Equal(r.Bytes()[:4*unit], want) {
				t.Errorf("source %d, unit %d: wrong contents", source, unit)
			}
			if r.Free(); r.Bytes() != nil || r.Source != source {
				t.Errorf("source %d: a freed region is not empty", source)
			}
		}
	}
}

type owner struct {
	now  time.Duration
	busy bool
	most int64
}

func (o owner) Activity() (time.Duration, bool) { return o.now, o.busy }
func (o owner) MostSpare() int64                { return o.most }

func TestScatteredPagesGoBackInSteps(t *testing.T) {
	r := Region{Source: Heap}
	r.Grow(4 * trimRuns * heapPage)
	for run := range 2 * trimRuns {
		r.Release(2*run*heapPage, heapPage)
	}
	for second, want := range []int64{2 * trimRuns, trimRuns, 0} {
		if kept := r.Tidy(owner{now: time.Duration(second+1) * time.Second, most: 1 << 30}); kept != want*heapPage {
			t.Errorf("call %d kept %d pages, not %d", second, kept/heapPage, want)
		}
	}
}

func TestReleasedMemoryWaitsForReuse(t *testing.T) {
	const block, plenty = 64 << 10, 1 << 30
	for name, c := range map[string]struct {
		// A block is released every 100 ms until then.
		until, want time.Duration
		owner       owner
	}{
		"until it is quiet":    {time.Second, time.Second + idleQuiet, owner{most: plenty}},
		"longer under load":    {time.Second, time.Second + busyQuiet, owner{most: plenty, busy: true}},
		"but not for ever":     {time.Hour, 100*time.Millisecond + spareAge, owner{most: plenty}},
		"nor beyond its bound": {time.Hour, 400 * time.Millisecond, owner{most: 3 * block}},
	} {
		r := Region{}
		r.Grow(1000 * block)
		o := c.owner
		for n := 0; n == 0 || r.spareBytes() > 0; n++ {
			if o.now += 100 * time.Millisecond; o.now <= c.until {
				r.Release(n*block, block)
			}
			r.Tidy(o)
		}
		if r.Free(); o.now != c.want {
			t.Errorf("%s: given back after %v, not %v", name, o.now, c.want)
		}
	}
}

func TestTidyLeavesWhatIsInUseAgain(t *testing.T) {
	for _, source := range []Source{System, Heap} {
		random := rand.New(rand.NewPCG(1, uint64(source)))
		r := Region{Source: source}
		want := make([]byte, 200*r.page())
		r.Grow(len(want))
		for step := range 2000 {
			off := random.IntN(len(want))
			n := random.IntN(min(len(want)-off, 70*r.page()) + 1)
			switch random.IntN(3) {
			case 0:
				r.Touch(off, n)
				copy(want[off:], bytes.Repeat([]byte{byte(step) | 1}, n))
				copy(r.Bytes()[off:], want[off:off+n])
			case 1:
				r.Release(off, n)
				clear(want[off : off+n])
			default:
				r.Tidy(owner{now: time.Duration(step+1) * time.Second, most: int64(random.IntN(len(want)))})
			}
			if !bytes.Equal(r.Bytes()[:len(want)], want) {
				t.Fatalf("source %d, step %d: wrong contents", source, step)
			}
		}
		r.Free()
	}
}
