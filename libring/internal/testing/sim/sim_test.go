package sim

import (
	"flag"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"testing"
)

const defaultSeeds = 1000

var (
	seeds    = flag.Uint64("seeds", defaultSeeds, "how many seeds TestSeeds runs")
	first    = flag.Uint64("first", 1, "the first seed that TestSeeds runs")
	failures = flag.Int64("failures", 3, "how many seeds may fail before TestSeeds stops")
	replay   = flag.Uint64("replay", 0, "make TestSeeds run this seed alone and print its trace")
)

func TestMain(m *testing.M) {
	// A run keeps little and discards much.
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(128 << 20)
	os.Exit(m.Run())
}

func TestSeeds(t *testing.T) {
	if *replay != 0 {
		if err := Run(*replay, os.Stdout).Err; err != nil {
			t.Fatal(err)
		}
		return
	}
	var (
		taken   atomic.Uint64
		failed  atomic.Int64
		mu      sync.Mutex
		reached Coverage
		workers sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := taken.Add(1); n <= *seeds && failed.Load() < *failures; n = taken.Add(1) {
				seed := *first + n - 1
				r := Run(seed, nil)
				if r.Err != nil {
					failed.Add(1)
					t.Errorf("seed %d (trace it with -run TestSeeds -replay %[1]d) fails %v", seed, r.Err)
				}
				mu.Lock()
				reached.Add(r.Reached)
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	if t.Failed() {
		return
	}
	t.Logf("%d seeds reached:\n%v", *seeds, &reached)
	if missing := reached.Missing(); len(missing) > 0 && *seeds >= defaultSeeds {
		t.Errorf("no seed reached %q", missing)
	}
}

func TestSeedReplaysExactly(t *testing.T) {
	digests := map[uint64]uint64{}
	for seed := uint64(1); seed <= 60; seed++ {
		a, b := Run(seed, nil), Run(seed, nil)
		if a.Digest != b.Digest || a.Reached != b.Reached {
			t.Errorf("seed %d took two courses", seed)
		}
		if other, ok := digests[a.Digest]; ok {
			t.Errorf("seeds %d and %d have one digest", other, seed)
		}
		digests[a.Digest] = seed
	}
}
