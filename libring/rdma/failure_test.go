//go:build rdma && cgo && linux

package rdma

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// holdings counts what this process has of each thing that a connection takes.
func holdings(t *testing.T) map[string]int {
	files, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	status, err := os.ReadFile("/proc/self/status")
	must(t, err)
	held := map[string]int{"files": len(files), "goroutines": runtime.NumGoroutine()}
	held["pinned"], err = strconv.Atoi(string(regexp.MustCompile(`VmPin:\s*(\d+)`).FindSubmatch(status)[1]))
	must(t, err)
	// The kernel files these under the thread that made them, so a pid would miss most.
	name, err := os.ReadFile("/proc/self/comm")
	must(t, err)
	for _, kind := range []string{"qp", "cq", "mr", "pd", "cm_id"} {
		out, err := exec.Command("rdma", "resource", "show", kind).Output()
		must(t, err)
		held[kind] = strings.Count(string(out), "comm "+strings.TrimSpace(string(name)))
	}
	return held
}

func TestAThousandConnectionsLeakNothing(t *testing.T) {
	l := listening(t, small)
	a, b := connect(t, small, l)
	during := holdings(t)
	must(t, errors.Join(a.Close(), b.Close()))
	before := holdings(t)
	for kind, n := range during {
		if n <= before[kind] {
			t.Fatalf("a connection does not show in %s: %v with it, %v without", kind, during, before)
		}
	}
	for i := range 1000 {
		if a, b = connect(t, small, l); i%2 == 0 {
			a, b = b, a
		}
		pass(t, a, b, []byte("hello"))
		must(t, errors.Join(a.Close(), b.Close()))
	}
	eventually(t, fmt.Sprint("the process is back to ", before), func() bool {
		after := holdings(t)
		t.Log(after)
		after["goroutines"] = max(after["goroutines"], before["goroutines"])
		return maps.Equal(after, before)
	})
}

// Servers budget their clients by these figures.
func TestConnectionCostsWhatItStates(t *testing.T) {
	l := listening(t, defaults)
	before := holdings(t)
	a, b := connect(t, defaults, l)
	defer func() { _, _ = a.Close(), b.Close() }()
	after := holdings(t)
	if files := after["files"] - before["files"]; files != 2*2 {
		t.Errorf("the two ends took %d descriptors", files)
	}
	// A card also pins its queues, which are small.
	if pinned, stated := int64(after["pinned"]-before["pinned"])<<10, a.PinnedMemory()+b.PinnedMemory(); pinned < stated || pinned > stated*3/2 {
		t.Errorf("the two ends pinned %d bytes and state %d", pinned, stated)
	}
}

func TestDialersBeyondMaxPendingWaitWithoutBuffers(t *testing.T) {
	const dialers = maxPending + 8
	l := listening(t, small)
	before := holdings(t)["qp"]
	dialed := make(chan net.Conn, dialers)
	for range dialers {
		go func() {
			c, err := small.dial(t.Context(), l.Addr().String())
			if err != nil {
				t.Error(err)
			}
			dialed <- c
		}()
	}
	// Each dialer has a queue pair, and so has each pending connection.
	eventually(t, "the listener is full", func() bool {
		return len(dialed) >= maxPending && holdings(t)["qp"]-before >= dialers+maxPending
	})
	if pairs := holdings(t)["qp"] - before - dialers; pairs != maxPending || len(dialed) != maxPending {
		t.Errorf("the listener set up %d connections, and %d dialers got through", pairs, len(dialed))
	}
	for range dialers {
		c, err := l.Accept()
		must(t, err)
		defer c.(*conn).abort()
	}
	for range dialers {
		if c := <-dialed; c != nil {
			c.(*conn).abort()
		}
	}
}

// child returns a command that calls runChild in a process of its own.
func child(t *testing.T, role, address string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe")
	cmd.Env = append(os.Environ(), "RDMA_CHILD="+role, "RDMA_PARENT="+address)
	return cmd
}

func TestMain(m *testing.M) {
	role := os.Getenv("RDMA_CHILD")
	if role == "" {
		os.Exit(m.Run())
	}
	fmt.Println(runChild(role, os.Getenv("RDMA_PARENT")))
}

// runChild dials its parent, sends a word and waits to be ended.
func runChild(role, parent string) error {
	if role == "limited" {
		if err := unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: 64 << 10, Max: 64 << 10}); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	c, err := Dial(ctx, parent)
	if err == nil {
		_, err = io.WriteString(c, "alive")
		<-ctx.Done()
	}
	return err
}

func TestKilledPeerIsNoticed(t *testing.T) {
	l := listening(t, settings{ringSize: defaults.ringSize, probeEvery: time.Hour, inline: defaults.inline})
	cmd := child(t, "victim", l.Addr().String())
	must(t, cmd.Start())
	c, err := l.Accept()
	must(t, err)
	must(t, c.SetDeadline(time.Now().Add(patience)))
	_, err = c.Read(make([]byte, 1))
	must(t, err)
	must(t, cmd.Process.Kill())
	_ = cmd.Wait()
	awaitRelease(t, c.(*conn))
	if rest, err := io.ReadAll(c); string(rest) != "live" || !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("read %q, %v", rest, err)
	}
}

func TestSilentPeerIsNoticed(t *testing.T) {
	l := listening(t, settings{ringSize: minRing, probeEvery: time.Hour, inline: defaults.inline})
	a, b := connect(t, settings{ringSize: minRing, probeEvery: 50 * time.Millisecond, inline: defaults.inline}, l)
	defer b.abort()
	eventually(t, "a live peer has answered probes", func() bool { return locked(a, func() bool { return a.queue.completed >= 3 }) })
	b.mu.Lock()
	b.queue.halt()
	b.mu.Unlock()
	awaitRelease(t, a)
	if _, err := a.Read(make([]byte, 1)); !errors.Is(err, syscall.ETIMEDOUT) {
		t.Errorf("the read gave %v", err)
	}
}

func TestLowMemlockLimitIsNamed(t *testing.T) {
	cmd := child(t, "limited", listening(t, defaults).Addr().String())
	// The limit does not bind root.
	if nobody := uint32(65534); os.Getuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	out, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(out), "the memlock limit is 64 KiB; raise it with ulimit -l") {
		t.Errorf("the child said %q, %v", out, err)
	}
}

func TestFalseLengthEndsTheConnection(t *testing.T) {
	a, b := pair(t, small)
	pass(t, a, b, []byte("honest"))
	a.mu.Lock()
	a.queue.chain(message{length: minRing})
	a.post()
	a.mu.Unlock()
	if n, err := b.Read(make([]byte, minRing)); n != 0 || !errors.Is(err, errProtocol) {
		t.Errorf("the read gave %d, %v", n, err)
	}
	awaitRelease(t, a)
}

func TestPeerWritesOnlyToItsOwnRing(t *testing.T) {
	_, other := pair(t, small)
	for name, target := range map[string]func(own greeting) greeting{
		"another connection's ring": func(greeting) greeting { return other.queue.greeting() },
		"past the end of its own":   func(own greeting) greeting { own.address += minRing; return own },
	} {
		a, b := pair(t, small)
		a.queue.setTarget(target(b.queue.greeting()))
		_, err := io.WriteString(a, "astray")
		must(t, err)
		if _, err := a.Read(make([]byte, 1)); err == nil || !strings.Contains(err.Error(), "remote access error") {
			t.Errorf("%s: the writer got %v", name, err)
		}
		if n, err := b.Read(make([]byte, 1)); n != 0 || err == nil || err == io.EOF {
			t.Errorf("%s: the reader got %d, %v", name, n, err)
		}
	}
	if !bytes.Equal(other.ring, make([]byte, minRing)) {
		t.Error("the other connection's ring was written to")
	}
}
