//go:build rdma

package rdma

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

var clusterScript = flag.String("cluster-script", "../../scripts/cluster", "where scripts/cluster is")

var memgests = [2]string{"rep3", "srs32"}

// cluster is one that scripts/cluster started.
type cluster struct {
	t    *testing.T
	dir  string
	host string
	port int
}

func (c *cluster) script(args ...string) string {
	c.t.Helper()
	// The timeout is long because the machine may be emulated.
	env := []string{"RING_BIN=" + os.Getenv("RING_TEST_BIN"), "RING_FAILURE_TIMEOUT=20s", "RING_MAX_MEMORY=128MiB", "RING_INSECURE=true", *clusterScript}
	return run(c.t, "env", append(append(env, args...), "--dir", c.dir)...)
}

func start(t *testing.T) *cluster {
	c := &cluster{t: t, dir: t.TempDir(), host: os.Getenv("RING_RDMA_HOST"), port: harness.Ports(t)}
	if c.host == "" || os.Getenv("RING_TEST_BIN") == "" {
		t.Fatal("run this test with scripts/rdma-test")
	}
	t.Cleanup(func() {
		c.script("down")
		logs, _ := filepath.Glob(filepath.Join(c.dir, "*.log"))
		for _, name := range logs {
			if log, _ := os.ReadFile(name); t.Failed() {
				t.Logf("%s:\n%s", name, log[max(0, len(log)-4000):])
			}
		}
	})
	c.script("up", "--transport", "rdma", "--host", c.host, "--port", strconv.Itoa(c.port), "--leaders", "1")
	return c
}

// addr is that of coord-2, which lives to the end.
func (c *cluster) addr(transport string) string {
	return transport + "://" + net.JoinHostPort(c.host, strconv.Itoa(c.port+1))
}

func (c *cluster) dial(transport string) *ring.Client {
	client, err := ring.Dial(c.t.Context(), []string{c.addr(transport)}, ring.WithTimeout(harness.Patience))
	must(c.t, err)
	c.t.Cleanup(func() { _ = client.Close() })
	return client
}

func (c *cluster) tool(args ...string) string {
	c.t.Helper()
	return run(c.t, harness.Binary(c.t, "ring-client"), append([]string{"--addr", c.addr("rdma"), "--timeout", "90s"}, args...)...)
}

// values are random. The value of key(i) is values[i].
type values [][]byte

func key(i int) string { return "key-" + strconv.Itoa(i) }

func newValues() (v values, size int) {
	for i := range 120 {
		n := i * i * 2
		if i >= 116 {
			n = 700 << 10 // Several times a connection's ring.
		}
		v, size = append(v, make([]byte, n)), size+n
		_, _ = rand.Read(v[i])
	}
	return v, size
}

// each calls f for every key, many at once so that requests are pipelined.
func (v values) each(t *testing.T, f func(i int) error) {
	t.Helper()
	var tasks sync.WaitGroup
	for i := range v {
		tasks.Go(func() {
			if err := f(i); err != nil {
				t.Errorf("%s: %v", key(i), err)
			}
		})
	}
	if tasks.Wait(); t.Failed() {
		t.FailNow()
	}
}

// memgestOf is where a key ends up: every third is moved.
func memgestOf(i int) string {
	if i%3 == 0 {
		i++
	}
	return memgests[i%2]
}

func (v values) check(t *testing.T, client *ring.Client) {
	t.Helper()
	v.each(t, func(i int) error {
		item, err := client.Get(t.Context(), key(i))
		if err == nil && (!bytes.Equal(item.Value, v[i]) || item.Memgest != memgestOf(i)) {
			err = fmt.Errorf("got %d bytes in %s, not the %d put in %s", len(item.Value), item.Memgest, len(v[i]), memgestOf(i))
		}
		return err
	})
}

func TestClusterOverRDMA(t *testing.T) {
	pairs := queuePairs(t)
	c := start(t)
	client := c.dial("rdma")
	v, size := newValues()

	// Under either scheme a value goes to a coordinator and on to two nodes.
	overVerbs(t, "writing", size, 3, func() {
		v.each(t, func(i int) error {
			_, err := client.Put(t.Context(), key(i), v[i], ring.InMemgest(memgests[i%2]))
			return err
		})
	})
	v.each(t, func(i int) error {
		_, err := client.Move(t.Context(), key(i), memgestOf(i))
		return err
	})
	overVerbs(t, "reading", size, 1, func() { v.check(t, client) })
	overVerbs(t, "ring-client get", len(v[119]), 1, func() {
		if got := c.tool("get", key(119)); got != string(v[119]) {
			t.Errorf("ring-client got %d wrong bytes", len(got))
		}
	})
	overVerbs(t, "ring-client bench", 128<<13, 3, func() {
		c.tool("bench", "--workload", "load", "--keys", "128", "--value-size", "8192", "--connections", "3", "--reply-timeout", "90s")
	})

	before := measure(t)
	v.check(t, c.dial("tcp"))
	if tcp := measure(t).loopbackBytes - before.loopbackBytes; tcp < size {
		t.Errorf("a TCP client read %d bytes, and only %d went over TCP", size, tcp)
	}

	overVerbs(t, "failing over and reading", size, 1, func() {
		c.script("kill", "coord-1")
		v.check(t, client)
		harness.Eventually(t, "the spare to be rebuilt", func() error {
			status, err := client.Admin().Status(t.Context())
			if err == nil && status.Health != admin.OK {
				err = fmt.Errorf("%s: %s", status.Health, status.Reasons)
			}
			return err
		})
	})
	c.tool("scrub")
	checkProxy(t, c, v)

	if queuePairs(t) <= pairs {
		t.Error("rdma resource shows no queue pair of the cluster")
	}
	c.script("down")
	harness.Eventually(t, "the queue pairs to be freed", func() error {
		if left := queuePairs(t) - pairs; left > 0 {
			return fmt.Errorf("%d are left", left)
		}
		return nil
	})
}

// checkProxy reads every value through a proxy that reaches the nodes by RDMA.
func checkProxy(t *testing.T, c *cluster, v values) {
	proxy := exec.Command(harness.Binary(t, "ring-client"), "--addr", c.addr("rdma"), "proxy", "--listen", "127.0.0.1:0", "--failover-timeout", "90s")
	proxy.Stderr = os.Stderr
	out, err := proxy.StdoutPipe()
	must(t, err)
	must(t, harness.Spawn(proxy))
	defer func() { _, _ = proxy.Process.Kill(), proxy.Wait() }()
	line, err := bufio.NewReader(out).ReadString('\n')
	must(t, err)
	conn, err := net.Dial("tcp", strings.TrimSpace(strings.TrimPrefix(line, "listening on ")))
	must(t, err)
	defer func() { _ = conn.Close() }()
	must(t, conn.SetDeadline(time.Now().Add(harness.Patience)))

	before, size := measure(t), 0
	replies := resp.NewReader(conn)
	for i, value := range v {
		_, err := io.WriteString(conn, "GET "+key(i)+"\r\n")
		must(t, err)
		if reply, err := replies.Read(); err != nil || !bytes.Equal(reply.Bytes, value) {
			t.Fatalf("the proxy gave %d wrong bytes for %s: %v", len(reply.Bytes), key(i), err)
		}
		size += len(value)
	}
	// Only the hop from the proxy to this test is TCP.
	if tcp := measure(t).loopbackBytes - before.loopbackBytes; tcp > size+size/4 {
		t.Errorf("the proxy passed on %d bytes, and %d went over TCP", size, tcp)
	}
}
