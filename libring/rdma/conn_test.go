//go:build rdma && cgo && linux

package rdma

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/nettest"
)

func TestConn(t *testing.T) {
	l := listening(t, defaults)
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		a, err := Dial(t.Context(), l.Addr().String())
		if err != nil {
			return nil, nil, nil, err
		}
		b, err := l.Accept()
		return a, b, func() { _, _ = a.Close(), b.Close() }, err
	})
}

func TestWrapAroundTakesOneDoorbell(t *testing.T) {
	a, b := pair(t, settings{ringSize: minRing, probeEvery: time.Hour, inline: defaults.inline})
	const writes = 300
	for i := range writes {
		// Sizes on both sides of the inline limit end all over the ring.
		pass(t, a, b, noise(uint64(i), 1+i*i%(minRing/2)))
	}
	if rung := locked(a, func() uint64 { return a.queue.doorbells }); rung > writes {
		t.Errorf("%d writes rang %d doorbells", writes, rung)
	}
	if posted := locked(a, func() uint64 { return a.queue.posted }); posted < writes+20 {
		t.Errorf("only %d writes went over the end of the ring", posted-writes)
	}
}

func TestValuesLargerThanTheRingBothWaysAtOnce(t *testing.T) {
	for _, s := range []settings{small, defaults} {
		a, b := pair(t, s)
		value := noise(1, 16*int(s.ringSize)+3)
		var tasks sync.WaitGroup
		for _, c := range []*conn{a, b} {
			tasks.Go(func() {
				if n, err := c.Write(value); n != len(value) || errors.Join(err, c.CloseWrite()) != nil {
					t.Errorf("wrote %d of %d bytes: %v", n, len(value), err)
				}
			})
			tasks.Go(func() {
				if got, err := io.ReadAll(c); err != nil || !bytes.Equal(got, value) {
					t.Errorf("read %d of %d bytes, or wrong ones: %v", len(got), len(value), err)
				}
			})
		}
		tasks.Wait()
	}
}

// Small writes run out of receives, and large ones out of ring.
func TestWriterWaitsForAReaderAndCloseLosesNothing(t *testing.T) {
	for _, size := range []int{1, minRing / 4} {
		a, b := pair(t, settings{ringSize: minRing, probeEvery: time.Hour, inline: defaults.inline})
		var sent []byte
		for locked(a, func() bool { return a.window.room(size) > 0 }) {
			piece := noise(uint64(len(sent)), size)
			_, err := a.Write(piece)
			must(t, err)
			sent = append(sent, piece...)
		}
		must(t, a.SetWriteDeadline(time.Now().Add(20*time.Millisecond)))
		if n, err := a.Write(make([]byte, size)); n != 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("a write with no credit gave %d, %v", n, err)
		}
		must(t, a.Close())
		awaitRelease(t, b)
		if got, err := io.ReadAll(b); err != nil || !bytes.Equal(got, sent) {
			t.Errorf("read %d of %d bytes, or wrong ones: %v", len(got), len(sent), err)
		}
		if _, err := b.Write([]byte("late")); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("a write to a closed peer gave %v", err)
		}
	}
}

func TestInlineSizeIsTheLargestThatTheDeviceTakes(t *testing.T) {
	s := small
	s.inline = []uint32{1 << 20, 48, 0}
	a, b := pair(t, s)
	for _, c := range []*conn{a, b} {
		if size := locked(c, c.queue.inlineSize); size != 48 {
			t.Errorf("up to %d bytes go inline", size)
		}
	}
	pass(t, a, b, noise(1, 48))
	pass(t, a, b, noise(2, 49))
}

func TestBothEndsResendWithin70ms(t *testing.T) {
	a, b := pair(t, small)
	for _, c := range []*conn{a, b} {
		if wait, err := c.queue.ackTimeout(); err != nil || wait < time.Millisecond || wait > 70*time.Millisecond {
			t.Errorf("a lost packet waits %v, %v", wait, err)
		}
	}
}

func TestIdleReaderSleeps(t *testing.T) {
	a, b := pair(t, settings{ringSize: minRing, probeEvery: time.Hour, inline: defaults.inline})
	pass(t, a, b, []byte("busy until now"))
	calls := cgoCallsOf(func() {
		must(t, b.SetReadDeadline(time.Now().Add(300*time.Millisecond)))
		if _, err := b.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("the read gave %v", err)
		}
	})
	if calls > 2 {
		t.Errorf("an idle read polled %d times", calls)
	}
}

func TestDialAndListenFailures(t *testing.T) {
	l := listening(t, small)
	address := l.Addr().String()
	if _, err := Listen(address); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("a port in use gave %v", err)
	}
	if _, err := Dial(t.Context(), address); err == nil || !strings.Contains(err.Error(), "greeting") {
		t.Errorf("asking for too large a ring gave %v", err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := small.dial(cancelled, address); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled dial gave %v", err)
	}
	waiting, err := small.dial(t.Context(), address)
	must(t, err)
	must(t, l.Close())
	awaitRelease(t, waiting.(*conn))
	if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a closed listener gave %v", err)
	}
	if _, err := Dial(t.Context(), address); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("a closed port gave %v", err)
	}
	for _, bad := range []string{"", "127.0.0.1", "127.0.0.1:65536"} {
		if _, err := Listen(bad); err == nil {
			t.Errorf("listening on %q succeeded", bad)
		}
	}
}
