package handshake

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
)

func listen(t *testing.T) net.Listener {
	l, err := transport.Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func TestOpen(t *testing.T) {
	l, accepted := listen(t), make(chan Hello, 1)
	go Serve(l, slog.New(slog.DiscardHandler), func(h Hello) Hello {
		if h.Version != 2 {
			return Hello{Version: 2, Verdict: WrongVersion}
		}
		return Hello{Version: 2}
	}, func(conn net.Conn, h Hello) {
		accepted <- h
		_ = conn.Close()
	})
	addr, dial := l.Addr().String(), Dialer(transport.Dial)

	hello := Hello{Kind: Pulse, Version: 2, From: 7, To: 8, Sequence: 9}
	conn, err := dial.Open(t.Context(), addr, hello, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.Close()
	if got := <-accepted; got != hello {
		t.Errorf("the listener got %+v", got)
	}

	_, err = dial.Open(t.Context(), addr, Hello{Version: 1}, time.Minute)
	if !Misconfigured(err) || !strings.Contains(err.Error(), "the dialer has 1 and the listener 2") {
		t.Errorf("another version: %v", err)
	}

	if conn, err = dial(t.Context(), addr); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	_, _ = io.WriteString(conn, "PING\r\n")
	if got, _ := io.ReadAll(conn); !strings.HasPrefix(string(got), "-ERR this port is for Ring's own") {
		t.Errorf("a Redis client was told %q", got)
	}
}

func TestOpenGivesUpOnASilentListener(t *testing.T) {
	_, err := Dialer(transport.Dial).Open(t.Context(), listen(t).Addr().String(), Hello{}, 20*time.Millisecond)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

// exhausted fails a few times, as a process with no descriptors left does.
type exhausted struct {
	net.Listener
	failures int
}

func (l *exhausted) Accept() (net.Conn, error) {
	switch l.failures--; {
	case l.failures >= 0:
		return nil, syscall.EMFILE
	case l.failures == -1:
		conn, _ := net.Pipe()
		return conn, nil
	}
	return nil, net.ErrClosed
}

func TestAcceptOutlastsEMFILE(t *testing.T) {
	var log strings.Builder
	handled := 0
	Accept(&exhausted{failures: 3}, slog.New(slog.NewTextHandler(&log, nil)), func(net.Conn) { handled++ })
	if handled != 1 || strings.Count(log.String(), "too many open files") != 1 {
		t.Errorf("handled %d connections, and logged %q", handled, log.String())
	}
}

func FuzzRead(f *testing.F) {
	f.Add(Hello{Kind: Raft, Verdict: Standby, Version: 1, From: 1 << 63, To: 2, Sequence: 3}.encode())
	f.Add([]byte("RING"))
	f.Add([]byte("*1\r\n$4\r\nPING\r\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if h, err := read(bytes.NewReader(b)); err == nil && !bytes.Equal(h.encode(), b[:size]) {
			t.Errorf("%x was read as %+v", b, h)
		}
	})
}
