package offheap

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"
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
				t.Errorf("source %v, unit %d: wrong contents", source, unit)
			}
			if r.Free(); r.Bytes() != nil || r.Source != source {
				t.Errorf("source %v: a freed region is not empty", source)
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
		random := rand.New(rand.NewPCG(1, 2))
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
				t.Fatalf("source %v, step %d: wrong contents", source, step)
			}
		}
		r.Free()
	}
}

func TestReleaseGivesMemoryBackAtOnceOnAFullNode(t *testing.T) {
	const block = 64 << 10
	var r Region
	defer r.Free()
	r.Touch(0, 256*block)
	r.Tidy(owner{now: time.Second})
	for n := range 256 {
		if r.Release(n*block, block); r.spareBytes() > excessSpare {
			t.Fatalf("%d bytes are kept", r.spareBytes())
		}
	}
}

// A limit applies to the whole process, so each is tried in a process of its own.
func TestReserveStopsShortOfTheProcessLimit(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux applies these limits to mappings")
	}
	const variable = "OFFHEAP_TEST_LIMIT"
	resources := map[string]int{"data": unix.RLIMIT_DATA, "as": unix.RLIMIT_AS}
	if name := os.Getenv(variable); name != "" {
		reserveUnderLimit(t, resources[name])
		return
	}
	for name := range resources {
		cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), variable+"="+name)
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("with a limit on %s: %v\n%s", name, err, out)
		}
	}
}

func reserveUnderLimit(t *testing.T, resource int) {
	const step = 1 << 20
	// The runtime's own reservations count too, and the race detector's are vast.
	var mappable int64
	for limit := uint64(1 << 46); ; limit -= limit / 8 {
		if err := unix.Setrlimit(resource, &unix.Rlimit{Cur: limit, Max: unix.RLIM_INFINITY}); err != nil {
			t.Skip("cannot set the limit:", err)
		}
		var limited bool
		if mappable, limited = Mappable(); limited && uint64(mappable) < limit/4+512*step {
			break
		}
	}
	var first, second Region
	n := int(mappable) - 256*step
	for first.Reserve(n + step) {
		n += step
	}
	if short := int(mappable) - n; short > 8*step || short < -8*step {
		t.Errorf("reserved %d bytes of the %d that Mappable promised", n, mappable)
	}
	if second.Reserve(16*step) || !System.CanMap(0) {
		t.Error("the headroom is not kept")
	}
	runtime.KeepAlive(make([]byte, 16*step))
	if first.Shrink(step); !second.Reserve(n / 2) {
		t.Error("a region that shrank kept its addresses")
	}
}
