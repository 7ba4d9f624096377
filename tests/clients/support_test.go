//go:build debian

package clients

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

func init() { logging.Disable() }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// transcript collects a program's messages.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *transcript) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *transcript) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// program is a process that ends with the test.
type program struct {
	*exec.Cmd
	in     io.WriteCloser
	out    *bufio.Reader
	stderr transcript
}

func spawn(t testing.TB, env []string, name string, args ...string) *program {
	t.Helper()
	p := &program{Cmd: exec.Command(name, args...)}
	p.Env, p.Stderr = append(harness.Environ(), env...), &p.stderr
	in, inErr := p.StdinPipe()
	out, outErr := p.StdoutPipe()
	check(t, errors.Join(inErr, outErr))
	p.in, p.out = in, bufio.NewReader(out)
	if err := harness.Spawn(p.Cmd); err != nil {
		t.Fatalf("%v; install the packages in packages.txt", err)
	}
	t.Cleanup(func() {
		_, _ = p.Process.Kill(), p.Wait()
		if text := p.stderr.String(); t.Failed() && text != "" {
			t.Logf("%s said:\n%s", p, text[max(0, len(text)-2000):])
		}
	})
	return p
}

// peakKiB returns the most memory that a running program has held. It reads
// /proc, because a child's rusage includes its parent's peak.
func (p *program) peakKiB() (peak int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &peak)
	return peak
}

// ringClient starts ring-client against a cluster.
func ringClient(t testing.TB, c *harness.Cluster, env []string, args ...string) *program {
	t.Helper()
	return spawn(t, env, harness.Binary(t, "ring-client"), append([]string{"--addr", strings.Join(c.Addrs(), ",")}, args...)...)
}

// startProxy returns the address of a new proxy.
func startProxy(t testing.TB, c *harness.Cluster, flags ...string) string {
	t.Helper()
	return ringClient(t, c, nil, append([]string{"proxy", "--listen", "127.0.0.1:0"}, flags...)...).listening(t)
}

// listening waits for a proxy to serve, and returns its address.
func (p *program) listening(t testing.TB) string {
	t.Helper()
	line, err := p.out.ReadString('\n')
	check(t, err)
	return strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
}

// startRedis runs a server that keeps nothing on disk.
func startRedis(t testing.TB, port int, password string, flags ...string) *redis.Client {
	t.Helper()
	spawn(t, nil, "redis-server", append([]string{
		"--bind", "127.0.0.1", "--port", fmt.Sprint(port), "--dir", t.TempDir(), "--save", "", "--logfile", "log",
		"--requirepass", password, "--masterauth", password,
	}, flags...)...)
	client := redis.NewClient(&redis.Options{Addr: fmt.Sprint("127.0.0.1:", port), Password: password, ReadTimeout: harness.Patience})
	t.Cleanup(func() { _ = client.Close() })
	harness.Eventually(t, "Redis answers", func() error { return client.Ping(t.Context()).Err() })
	return client
}

// plainClient knows no cluster and never resends.
func plainClient(t testing.TB, addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, MaxRetries: -1, ReadTimeout: harness.Patience})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func dial(t testing.TB, c *harness.Cluster) *ring.Client {
	t.Helper()
	client, err := ring.Dial(t.Context(), c.Addrs(), ring.WithTimeout(harness.Patience))
	check(t, err)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// contents returns the keys with a prefix.
func contents(t testing.TB, c *harness.Cluster, prefix string) map[string]ring.Item {
	t.Helper()
	items := map[string]ring.Item{}
	for item, err := range dial(t, c).Scan(t.Context(), ring.ScanOptions{Prefix: prefix, Values: true}) {
		check(t, err)
		items[item.Key] = item
	}
	return items
}

// holders returns the coordinator of a key, and the other nodes that hold it.
func holders(t testing.TB, c *harness.Cluster, key string) (coordinator string, others []string) {
	t.Helper()
	info, err := dial(t, c).Stat(t.Context(), key)
	check(t, err)
	for i, name := range info.Nodes {
		if plainClient(t, c.Addr(name)).Get(t.Context(), key).Err() == nil {
			return name, slices.Delete(info.Nodes, i, i+1)
		}
	}
	t.Fatalf("none of %v serves %q", info.Nodes, key)
	return "", nil
}
