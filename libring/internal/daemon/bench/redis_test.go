//go:build debian

package bench

import (
	"net"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

func freePort(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
}

// ask returns Redis's reply, or the error in its place.
func ask(t *testing.T, addr string, args ...string) string {
	c, err := dial(t.Context(), router.Credentials{}, addr, 10*time.Second)
	if err != nil {
		return err.Error()
	}
	defer c.close()
	if err := c.send(resp.AppendCommand(nil, args...), time.Now()); err != nil {
		return err.Error()
	}
	raw, err := c.reply()
	if err != nil {
		return err.Error()
	}
	return string(raw)
}

// await repeats a command until its reply contains want.
func await(t *testing.T, want, addr string, args ...string) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for got := ask(t, addr, args...); !strings.Contains(got, want); got = ask(t, addr, args...) {
		if time.Now().After(deadline) {
			t.Fatalf("%v on %s: want %q, got %q", args, addr, want, got)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func startRedis(t *testing.T, flags ...string) (addr, port string) {
	port = freePort(t)
	flags = append(flags, "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir(), "--repl-diskless-sync-delay", "0")
	cmd := exec.CommandContext(t.Context(), "redis-server", flags...)
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v; install Debian's redis-server", err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	addr = "127.0.0.1:" + port
	await(t, "PONG", addr, "PING")
	return addr, port
}

func TestRedis(t *testing.T) {
	addr, port := startRedis(t)
	addrs := []string{addr}
	startRedis(t, "--replicaof", "127.0.0.1", port)
	await(t, "state=online", addr, "INFO", "replication")
	if rep := mustMeasure(t, addrs, "--ops=500", "--wait=1"); rep.Ops != 500 {
		t.Errorf("report: %+v", rep)
	}
	await(t, ":300\r\n", addr, "DBSIZE")

	for want, flags := range map[string]string{
		"1 replicas":   "-w set --ops=1 --wait=2 --reply-timeout=2s",
		"syntax error": "-w set --ops=1 --memgest=rep3",
		"missing":      "-w get --no-load --keys=100000",
	} {
		if _, err := measure(t.Context(), t, addrs, strings.Fields(flags)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got %v", flags, want, err)
		}
	}

	await(t, ":40\r\n", addr, "SETRANGE", "bench:0000000007", "20", "spoilt")
	_, err := measure(t.Context(), t, addrs, "-w", "get", "--no-load")
	if err == nil || !strings.Contains(err.Error(), "GET bench:0000000007") {
		t.Errorf("got %v", err)
	}
}

func TestRedisCluster(t *testing.T) {
	var addrs []string
	for _, span := range [][2]string{{"0", "5000"}, {"5001", "11000"}, {"11001", "16383"}} {
		bus := freePort(t)
		addr, port := startRedis(t, "--cluster-enabled", "yes", "--cluster-port", bus)
		await(t, "+OK", addr, "CLUSTER", "ADDSLOTSRANGE", span[0], span[1])
		if addrs = append(addrs, addr); len(addrs) > 1 {
			await(t, "+OK", addrs[0], "CLUSTER", "MEET", "127.0.0.1", port, bus)
		}
	}
	for _, addr := range addrs {
		await(t, "cluster_state:ok", addr, "CLUSTER", "INFO")
	}
	for _, name := range []string{"a", "b", "c", "d", "f", "set", "get"} {
		if rep := mustMeasure(t, addrs[1:2], "-w", name, "--ops=3000"); rep.Ops != 3000 || rep.Redirects != 0 {
			t.Errorf("report: %+v", rep)
		}
	}
}
