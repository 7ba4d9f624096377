//go:build rdma

package rdma

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// largestPacket is the most payload that any RDMA packet carries.
const largestPacket = 4096

// traffic is what the host has carried so far.
type traffic struct{ verbsPackets, loopbackBytes int }

func measure(t *testing.T) traffic {
	// Soft-RoCE has the first kind of counter, and cards have the second.
	const ports = "/sys/class/infiniband/*/ports/*/"
	return traffic{
		verbsPackets:  sum(t, ports+"hw_counters/rcvd_pkts") + sum(t, ports+"counters/port_rcv_packets"),
		loopbackBytes: sum(t, "/sys/class/net/lo/statistics/rx_bytes"),
	}
}

func sum(t *testing.T, pattern string) (total int) {
	files, err := filepath.Glob(pattern)
	must(t, err)
	for _, file := range files {
		text, err := os.ReadFile(file)
		must(t, err)
		n, err := strconv.Atoi(strings.TrimSpace(string(text)))
		must(t, err)
		total += n
	}
	return total
}

// overVerbs requires that f sends once*times bytes through the device, and that
// TCP, which carries the heartbeats meanwhile, takes far less than once.
func overVerbs(t *testing.T, what string, once, times int, f func()) {
	t.Helper()
	before := measure(t)
	f()
	after := measure(t)
	packets, tcp := after.verbsPackets-before.verbsPackets, after.loopbackBytes-before.loopbackBytes
	t.Logf("%s: %d x %d bytes took %d RDMA packets, and TCP carried %d bytes", what, times, once, packets, tcp)
	if packets < once*times/largestPacket || tcp > once/4 {
		t.Errorf("%s did not go over verbs", what)
	}
}

// queuePairs counts those of Ring's programs.
func queuePairs(t *testing.T) int {
	return strings.Count(run(t, "rdma", "resource", "show", "qp"), "comm ring-")
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	r := harness.Run(t, nil, program, args...)
	if r.Code != 0 {
		t.Fatalf("%s %q exited with %d: %s%s", program, args, r.Code, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
