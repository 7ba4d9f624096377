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

func TestReleasedMemoryWaitsForReuse(t *testing.T) {
	const block, plenty = 64 << 10, 1 << 30
	for name, c := range map[string]struct {
		// A block is released every 100 ms while busy.
		busy, want time.Duration
		most       int64
	}{
		"until it is quiet":    {time.Second, time.Second + spareQuiet, plenty},
		"but not for ever":     {time.Hour, 100*time.Millisecond + spareAge, plenty},
		"nor beyond its bound": {time.Hour, 400 * time.Millisecond, 3 * block},
	} {
		r := Region{}
		r.Grow(1000 * block)
		now := time.Duration(0)
		for n := 0; n == 0 || r.spareBytes() > 0; n++ {
			if now += 100 * time.Millisecond; now <= c.busy {
				r.Release(n*block, block)
			}
			r.Tidy(now, func() int64 { return c.most })
		}
		if r.Free(); now != c.want {
			t.Errorf("%s: given back after %v, not %v", name, now, c.want)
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
				r.Tidy(time.Second, func() int64 { return 0 })
			}
			if !bytes.Equal(r.Bytes()[:len(want)], want) {
				t.Fatalf("source %d, step %d: wrong contents", source, step)
			}
		}
		r.Free()
	}
}
