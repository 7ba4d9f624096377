package faults

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/tests/harness"
)

func rss(t *testing.T, pid int) (n int) {
	t.Helper()
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := fmt.Sscan(string(statm), &n, &n); err != nil {
		t.Fatal(err)
	}
	return n * os.Getpagesize()
}

func TestRudeClientsCannotExhaustANode(t *testing.T) {
	c := harness.Start(t, harness.Options{
		Coords: 1, Parities: harness.None, Spares: harness.None, Leaders: 1, Env: []string{"RING_MAX_CLIENTS=11000"},
	})
	client := c.Dial()
	if _, err := client.Put(t.Context(), "big", make([]byte, 1<<20)); err != nil {
		t.Fatal(err)
	}
	before := rss(t, c.PID("coord-1"))
	dial := func(request string) net.Conn {
		conn, err := net.Dial("tcp", c.Addr("coord-1"))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(harness.Patience))
		if _, err := conn.Write([]byte(request)); err != nil {
			t.Fatal(err)
		}
		return conn
	}
	expect := func(conn net.Conn, want string) {
		reply := make([]byte, 64)
		if n, err := conn.Read(reply); err != nil || !bytes.HasPrefix(reply[:n], []byte(want)) {
			t.Fatalf("got %q, %v; want %q", reply[:n], err, want)
		}
	}
	// This asks for 4 GiB and reads 64 bytes.
	expect(dial(strings.Repeat("GET big\r\n", 4096)), "$1048576")
	expect(dial("*2000000000\r\n"), "-ERR")
	expect(dial(strings.Repeat("*1\r\n", 1000)), "-ERR")
	for range 10_000 {
		expect(dial("PING\r\n"), "+PONG")
	}
	if _, err := client.Get(t.Context(), "big"); err != nil {
		t.Fatal(err)
	}
	if growth := rss(t, c.PID("coord-1")) - before; growth > 96<<20 {
		t.Errorf("the node grew by %d MiB", growth>>20)
	}
}
