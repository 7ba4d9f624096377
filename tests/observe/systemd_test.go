package observe

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// manager stands in for systemd, and keeps what one daemon tells it.
type manager struct {
	t    *testing.T
	path string
	mu   sync.Mutex
	text string
}

func newManager(t *testing.T) *manager {
	dir, err := os.MkdirTemp("", "ring") // A socket's path must be short.
	must(t, err)
	m := &manager{t: t, path: filepath.Join(dir, "notify")}
	socket, err := net.ListenPacket("unixgram", m.path)
	must(t, err)
	t.Cleanup(func() { _, _ = socket.Close(), os.RemoveAll(dir) })
	go func() {
		for message := make([]byte, 4096); ; {
			n, _, err := socket.ReadFrom(message)
			if err != nil {
				return
			}
			m.mu.Lock()
			m.text += string(message[:n]) + "\n"
			m.mu.Unlock()
		}
	}()
	return m
}

func (m *manager) heard() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.text
}

func (m *manager) await(pattern string) {
	m.t.Helper()
	harness.Eventually(m.t, "systemd to hear "+pattern, func() error {
		if text := m.heard(); !regexp.MustCompile(pattern).MatchString(text) {
			return fmt.Errorf("it heard %q", strings.ReplaceAll(text, "WATCHDOG=1\n", ""))
		}
		return nil
	})
}

func TestUnitsStartInAnyOrder(t *testing.T) {
	managers := map[string]*manager{}
	c := harness.New(t, harness.Options{
		Coords: 1, Parities: 1, Spares: 2, Env: []string{anyPort, "WATCHDOG_USEC=400000"},
		Wrap: func(name string) []string {
			managers[name] = newManager(t)
			if name == "spare-2" {
				return []string{"env", "NOTIFY_SOCKET=" + managers[name].path, "RING_SECRET=not-this-cluster's-secret"}
			}
			return []string{"env", "NOTIFY_SOCKET=" + managers[name].path}
		},
		Args: func(name string) []string { return map[string][]string{"spare-1": {"--name=coord-1"}}[name] },
	})
	// Alone, each has done all that it can. It is started, and not yet of use.
	c.Start("coord-1", "leader-1")
	for _, name := range []string{"coord-1", "leader-1"} {
		managers[name].await(`STATUS=waiting: no .*leader.*\nREADY=1\n(WATCHDOG=1\n){3}`)
		await(t, urlOf(t, c, name)+"/readyz", "^503 not ready\nwaiting")
		await(t, urlOf(t, c, name)+"/healthz", "^200 ok")
	}
	c.Start("leader-2")
	managers["leader-2"].await(`READY=1`)
	managers["coord-1"].await(`STATUS=waiting: the cluster has too few nodes`)
	await(t, urlOf(t, c, "leader-2")+"/", `Ring: unavailable`)
	c.Start("parity-1")
	managers["coord-1"].await(`STATUS=ready: serving 1 of 1 shards`)
	await(t, urlOf(t, c, "coord-1")+"/readyz", "^200 ok")

	// One has a name that is taken, and the other a secret of its own.
	c.Start("spare-1", "spare-2")
	managers["spare-1"].await(`(?s)STATUS=refused: the name "coord-1" is in use.*(WATCHDOG=1\n){3}`)
	managers["spare-2"].await(`STATUS=refused: .*secret`)
	if heard := managers["spare-1"].heard(); regexp.MustCompile(`(?s)STATUS=refused.*(READY|EXTEND)`).MatchString(heard) {
		t.Errorf("a refused node said %q", heard)
	}
	c.Kill("spare-1", "spare-2")

	c.Stop("coord-1")
	c.Stop("leader-2")
	for _, name := range []string{"coord-1", "leader-2"} {
		managers[name].await(`STOPPING=1\n`)
		if heard := managers[name].heard(); strings.Count(heard, "READY=1") != 1 {
			t.Errorf("%s said %q", name, heard)
		}
	}
	managers["coord-1"].await(`(?s)STOPPING=1\n.*EXTEND_TIMEOUT_USEC=`)
}
