//go:build debian

package differential

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

// tool runs one of Redis's programs against addr and returns its output.
func tool(t *testing.T, program, addr, stdin string, args ...string) string {
	t.Helper()
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		t.Fatal(err)
	}
	r := harness.Run(t, strings.NewReader(stdin), program, append([]string{"-h", host, "-p", port}, args...)...)
	if r.Code != 0 {
		t.Fatalf("%s %q: exit code %d\n%s%s", program, args, r.Code, r.Stdout, r.Stderr)
	}
	return r.Stdout + r.Stderr
}

func TestRedisTools(t *testing.T) {
	c := harness.Start(t, harness.Options{Leaders: 1})
	entries := []string{"coord-1", "parity-1", "spare-1"}

	t.Run("redis-cli -c", func(t *testing.T) {
		for i := range 12 {
			key, value := fmt.Sprint("key", i), fmt.Sprint("value ", i)
			set := tool(t, "redis-cli", c.Addr(entries[i%3]), "", "-c", "SET", key, value, "MEMGEST", "rep3")
			get := tool(t, "redis-cli", c.Addr("coord-2"), "", "-c", "-3", "GET", key)
			if set != "OK\n" || get != value+"\n" {
				t.Errorf("%s: SET printed %q and GET %q", key, set, get)
			}
		}
	})

	t.Run("redis-cli --cluster check", func(t *testing.T) {
		for _, name := range entries {
			out := tool(t, "redis-cli", c.Addr(name), "", "--cluster", "check", c.Addr(name))
			for _, want := range []string{"[OK] All nodes agree about slots configuration.", "[OK] All 16384 slots covered."} {
				if !strings.Contains(out, want) || strings.Contains(out, "WARNING") {
					t.Errorf("through %s:\n%s", name, out)
				}
			}
		}
	})

	t.Run("redis-cli --pipe", func(t *testing.T) {
		addr := owner(t, c, "{p}")
		out := tool(t, "redis-cli", addr, strings.Repeat("INCR {p}\r\n\r\n", 20_000), "--pipe")
		if got := dial(t, addr).do("GET", "{p}"); !strings.Contains(out, "errors: 0, replies: 20000") || string(got.Bytes) != "20000" {
			t.Errorf("the counter is %q after:\n%s", got.Bytes, out)
		}
	})

	// It counts errors as throughput, so only the stored keys prove anything.
	t.Run("redis-benchmark --cluster", func(t *testing.T) {
		for _, name := range entries[:2] {
			var coordinators []*conn
			for i := 1; i <= 3; i++ {
				coordinators = append(coordinators, dial(t, c.Addr(fmt.Sprint("coord-", i))))
				coordinators[i-1].do("FLUSHALL")
			}
			out := tool(t, "redis-benchmark", c.Addr(name), "", "--cluster", "-t", "set,get", "-n", "6000", "-c", "6", "-r", "100", "-d", "100", "-q")
			if strings.Count(out, "requests per second") != 2 || strings.Contains(out, "Error") {
				t.Errorf("through %s:\n%s", name, out)
			}
			for i, k := range coordinators {
				stored := k.do("KEYS", "key:*").Elems
				if len(stored) < 50 {
					t.Errorf("coord-%d has only %d keys after:\n%s", i+1, len(stored), out)
				}
				for _, key := range stored {
					if v := k.do("GET", string(key.Bytes)); v.Kind != resp.Bulk || len(v.Bytes) != 100 {
						t.Fatalf("%s holds %q", key.Bytes, v.Bytes)
					}
				}
			}
		}
	})
}
