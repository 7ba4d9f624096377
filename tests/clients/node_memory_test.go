//go:build debian

package clients

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

// loneNode starts a cluster whose only data node is coord-1.
func loneNode(t *testing.T, maxClientMemory string) *harness.Cluster {
	return harness.Start(t, harness.Options{
		Coords: 1, Parities: harness.None, Spares: harness.None, Leaders: 1, Env: []string{"RING_MAX_CLIENT_MEMORY=" + maxClientMemory},
	})
}

func pythonPipeline(t *testing.T, c *harness.Cluster, kind string, count int) string {
	t.Helper()
	out, err := io.ReadAll(spawn(t, nil, "/usr/bin/python3", "testdata/pipeline.py", c.Addr("coord-1"), kind, fmt.Sprint(count)).out)
	check(t, err)
	return strings.TrimSpace(string(out))
}

func TestRedisPyPipelinesOnANode(t *testing.T) {
	harness.Long(t)
	c := loneNode(t, "256MiB")
	for kind, count := range map[string]int{"get": 100_000, "set": 20_000, "multi": 20_000} {
		if got := pythonPipeline(t, c, kind, count); got != "ok" {
			t.Errorf("%s: %.500s", kind, got)
		}
	}
}

func TestRedisPyIsToldWhyItsPipelineDoesNotFit(t *testing.T) {
	harness.Long(t)
	c := loneNode(t, "4MiB")
	for kind, count := range map[string]int{"get": 100_000, "multi": 30_000} {
		if got := pythonPipeline(t, c, kind, count); !strings.Contains(got, "do not fit --max-client-memory") {
			t.Errorf("%s: %.500s", kind, got)
		}
	}
	if !strings.Contains(c.Log("coord-1"), "--max-client-memory") {
		t.Error("the log does not name the limit")
	}
}

// statusMiB reads a line of a process's status, such as VmRSS.
func statusMiB(t *testing.T, pid int, name string) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	check(t, err)
	_, rest, _ := strings.Cut(string(status), name+":")
	var kib int
	_, err = fmt.Sscan(rest, &kib)
	check(t, err)
	return kib >> 10
}

func TestClientsThatPauseBeforeTheEndOfALargeValue(t *testing.T) {
	harness.Long(t)
	const clients, size, left, limitMiB = 30, 32 << 20, 5 << 20, 256
	c := loneNode(t, fmt.Sprint(limitMiB, "MiB"))
	pid, value := c.PID("coord-1"), bytes.Repeat([]byte("0123456"), size/7)
	_, err := c.Dial().Put(t.Context(), "large", value)
	check(t, err)
	before, reply := statusMiB(t, pid, "VmRSS"), resp.AppendBulk(nil, value)
	buf := make([]byte, len(reply))
	expect := func(conn net.Conn, want []byte) {
		t.Helper()
		if _, err := io.ReadFull(conn, buf[:len(want)]); err != nil || !bytes.Equal(buf[:len(want)], want) {
			t.Fatalf("got %.100q, %v", buf, err)
		}
	}
	var paused []net.Conn
	for range clients {
		conn, err := net.Dial("tcp", c.Addr("coord-1"))
		check(t, err)
		defer func() { _ = conn.Close() }()
		// A large receive buffer would take the rest of the value off the node's hands.
		check(t, conn.(*net.TCPConn).SetReadBuffer(128<<10))
		check(t, conn.SetDeadline(time.Now().Add(2*harness.Patience)))
		_, err = io.WriteString(conn, "GET large\r\n")
		check(t, err)
		expect(conn, reply[:len(reply)-left])
		paused = append(paused, conn)
	}
	for _, conn := range paused {
		expect(conn, reply[len(reply)-left:])
	}
	peak := statusMiB(t, pid, "VmHWM")
	t.Logf("RSS went from %d MiB to a peak of %d MiB", before, peak)
	// Buffers that have been freed stay until the next garbage collection.
	if peak-before > limitMiB+limitMiB/4 {
		t.Error("the limit does not bound the node")
	}
	harness.Eventually(t, "the memory goes back to the system", func() error {
		if now := statusMiB(t, pid, "VmRSS"); now > before+32 {
			return fmt.Errorf("RSS is %d MiB", now)
		}
		return nil
	})
}
