//go:build debian

package differential

import (
	"bytes"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

// conn is a client that follows no redirect and keeps replies as they came.
type conn struct {
	t       *testing.T
	socket  net.Conn
	replies *resp.Reader
}

func dial(t *testing.T, addr string) *conn {
	t.Helper()
	var socket net.Conn
	harness.Eventually(t, addr+" listens", func() (err error) {
		socket, err = net.Dial("tcp", addr)
		return err
	})
	t.Cleanup(func() { _ = socket.Close() })
	return &conn{t, socket, resp.NewReader(socket)}
}

// exchange sends requests and returns count replies.
func (c *conn) exchange(requests []byte, count int) (replies [][]byte) {
	c.t.Helper()
	if err := c.socket.SetDeadline(time.Now().Add(harness.Patience)); err != nil {
		c.t.Fatal(err)
	}
	if _, err := c.socket.Write(requests); err != nil {
		c.t.Fatal(err)
	}
	for range count {
		reply, err := c.replies.ReadRaw()
		if err != nil {
			c.t.Fatalf("reply %d from %s to %.500q: %v", len(replies), c.socket.RemoteAddr(), requests, err)
		}
		replies = append(replies, bytes.Clone(reply))
	}
	return replies
}

func (c *conn) decode(reply []byte) resp.Value {
	c.t.Helper()
	v, _, err := resp.ParseReply(reply)
	if err != nil {
		c.t.Fatalf("%q: %v", reply, err)
	}
	return v
}

func (c *conn) do(args ...string) resp.Value {
	c.t.Helper()
	return c.decode(c.exchange(resp.AppendCommand(nil, args...), 1)[0])
}

// startRedis runs a Redis Cluster of one node and returns its address.
func startRedis(t *testing.T) string {
	port := harness.Ports(t)
	// An idle Redis ends a blocking command only at a tick, of which there are 10 a second by default.
	cmd := exec.Command("redis-server", "--bind", "127.0.0.1", "--port", fmt.Sprint(port), "--save", "", "--hz", "500",
		"--dir", t.TempDir(), "--cluster-enabled", "yes", "--cluster-port", fmt.Sprint(port+1))
	if err := harness.Spawn(cmd); err != nil {
		t.Fatalf("%v; install Debian's redis-server", err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	addr := fmt.Sprint("127.0.0.1:", port)
	c := dial(t, addr)
	c.do("CLUSTER", "ADDSLOTSRANGE", "0", "16383")
	harness.Eventually(t, "Redis serves", func() error {
		if v := c.do("GET", "k"); v.Kind == resp.Error {
			return fmt.Errorf("%s", v.Bytes)
		}
		return nil
	})
	return addr
}

// owner returns the address of the coordinator of key.
func owner(t *testing.T, c *harness.Cluster, key string) string {
	addr := c.Addr("coord-1")
	if v := dial(t, addr).do("EXISTS", key); v.Kind == resp.Error {
		words := strings.Fields(string(v.Bytes))
		if words[0] != "MOVED" {
			t.Fatalf("EXISTS: %s", v.Bytes)
		}
		return words[2]
	}
	return addr
}
