package cluster_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// peakMiB returns the largest resident size that a process has had.
func peakMiB(t *testing.T, c *harness.Cluster, name string) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.PID(name)))
	if err != nil {
		t.Skip("this needs Linux's /proc:", err)
	}
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib int
	if _, err := fmt.Sscan(rest, &kib); err != nil {
		t.Fatal(err)
	}
	return kib >> 10
}

func TestEveryRoleKeepsToItsMemoryLimit(t *testing.T) {
	harness.Long(t)
	const limit, overhead = 32, 16 // MiB
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: 2, Env: []string{"RING_MAX_MEMORY=32MiB"}})
	c.MustClient("memgest", "create", "coded", "srs(3,2)", "--evictable")
	c.MustClient("memgest", "create", "copied", "rep(2)", "--evictable")
	client := c.Dial()
	running := []string{"coord-1", "coord-2", "coord-3", "parity-1", "parity-2", "spare-1", "spare-2"}
	idle := map[string]int{}
	for _, name := range running {
		idle[name] = peakMiB(t, c, name)
	}
	key := 0
	flood := func(memgest string, size, count int) {
		value := bytes.Repeat([]byte{'v'}, size)
		for range count {
			key++
			if _, err := client.Put(t.Context(), fmt.Sprint("k", key), value, ring.InMemgest(memgest)); err != nil {
				t.Fatalf("%d bytes to %s: %v", size, memgest, err)
			}
		}
		for _, name := range running {
			grown := peakMiB(t, c, name) - idle[name]
			t.Logf("after values of %d bytes in %s, %s has grown by %d MiB", size, memgest, name, grown)
			if grown > limit+overhead {
				t.Errorf("that is more than its limit of %d MiB and %d MiB of overhead", limit, overhead)
			}
		}
	}
	flood("coded", 32<<10, 9000)
	c.Kill("coord-1") // a spare takes over
	running = running[1:]
	c.WaitReady()
	flood("coded", 200<<10, 600)
	c.Stop("coord-2") // the other becomes its heir
	running = running[1:]
	c.WaitReady()
	flood("copied", 50<<10, 2400)
	flood("coded", 100<<10, 1200)
}

func TestNodeUnderAProcessLimitAnswersOOM(t *testing.T) {
	harness.Long(t)
	if _, err := exec.LookPath("prlimit"); err != nil {
		t.Skip(err)
	}
	for _, limited := range []string{"coord-1", "parity-1"} {
		t.Run(limited, func(t *testing.T) {
			c := harness.Start(t, harness.Options{
				Coords: 1, Parities: 1, Spares: harness.None, Leaders: 1, Env: []string{"RING_MAX_MEMORY=384MiB"},
				Wrap: func(name string) []string {
					if name != limited {
						return nil
					}
					return []string{"prlimit", fmt.Sprint("--data=", 512<<20)}
				},
			})
			client, value := c.Dial(), bytes.Repeat([]byte{'v'}, 256<<10)
			var err error
			stored := 0
			for ; err == nil; stored++ {
				_, err = client.Put(t.Context(), fmt.Sprint("k", stored), value)
			}
			t.Logf("stored %d MiB", stored/4)
			if !errors.Is(err, ring.ErrOutOfMemory) || stored/4 < 200 {
				t.Fatalf("after %d MiB: %v", stored/4, err)
			}
			if err := client.Delete(t.Context(), "k0"); err != nil {
				t.Fatal(err)
			}
			if _, err := client.Put(t.Context(), "k0", value); err != nil || !c.Running(limited) {
				t.Errorf("a write after a delete: %v", err)
			}
		})
	}
}
