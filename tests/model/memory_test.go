// Package model holds `ring-client model` to what a real cluster does.
package model

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// resident returns the bytes that the data nodes have in memory.
func resident(t *testing.T, c *harness.Cluster) (total float64) {
	for _, name := range c.Names() {
		if strings.HasPrefix(name, "leader") {
			continue
		}
		statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", c.PID(name)))
		if err != nil {
			t.Fatal(err)
		}
		var size, pages int
		if _, err := fmt.Sscan(string(statm), &size, &pages); err != nil {
			t.Fatal(err)
		}
		total += float64(pages * os.Getpagesize())
	}
	return total
}

func TestMemoryMatchesResidentGrowth(t *testing.T) {
	harness.Long(t)
	if runtime.GOOS != "linux" {
		t.Skip("this needs /proc")
	}
	for _, load := range []struct {
		scheme          string
		valueSize, keys int
	}{
		{"srs(3,2)", 32, 2_000_000},
		{"rep(3)", 32, 1_200_000},
		{"srs(3,2)", 1024, 150_000},
		{"re(3,1)", 1024, 120_000},
	} {
		t.Run(fmt.Sprint(load.scheme, load.valueSize), func(t *testing.T) {
			c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
			c.MustClient("memgest", "create", "measured", load.scheme)
			valueSize := fmt.Sprint("--value-size=", load.valueSize)
			write := func(from, to int) {
				c.MustClient("bench", "--workload=load", "--memgest=measured", "--connections=6", valueSize, fmt.Sprint("--from=", from), fmt.Sprint("--keys=", to))
			}
			var model struct {
				Schemes []struct {
					Bytes float64 `json:"bytes_per_key"`
				}
			}
			if err := json.Unmarshal([]byte(c.MustClient("model", "memory", load.scheme, valueSize, "--json")), &model); err != nil {
				t.Fatal(err)
			}

			// The first keys also pay for buffers and code, which the model leaves out.
			first := load.keys / 20
			write(0, first)
			before := resident(t, c)
			write(first, load.keys)
			harness.Eventually(t, "the model to match the growth", func() error {
				measured, predicted := (resident(t, c)-before)/float64(load.keys-first), model.Schemes[0].Bytes
				result := fmt.Errorf("%.1f bytes a key measured, %.1f predicted", measured, predicted)
				if math.Abs(predicted/measured-1) > 0.10 {
					return result
				}
				t.Log(result)
				return nil
			})
		})
	}
}

func TestAdviseReadsTheCluster(t *testing.T) {
	c := harness.Start(t, harness.Options{Coords: 4, Spares: harness.None, Leaders: 1})
	c.MustClient("memgest", "create", "wide", "srs:4,2")
	out := c.MustClient("model", "advise", "--nines=5")
	if !strings.Contains(out, "srs(4,2) is the cheapest scheme with 5 nines on one group of 4+2") || !strings.Contains(out, `"wide"`) {
		t.Errorf("got %s", out)
	}
	if out := c.MustClient("model", "advise", "--nines=8", "--redundant=3"); !strings.HasPrefix(out, "srs(4,3)") {
		t.Errorf("with a third parity node, got %s", out)
	}
	if r := c.Client(nil, "model", "advise", "--nines=40"); r.Code != 1 || !strings.Contains(r.Stderr, "the best is rep(6)") {
		t.Errorf("an impossible goal gave %+v", r)
	}
}
