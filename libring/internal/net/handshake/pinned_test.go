package handshake

import (
	"io"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
)

// pinningListener's connections each claim a quarter of maxLobbyMemory.
type pinningListener struct{ net.Listener }

type pinningConn struct{ net.Conn }

func (pinningConn) PinnedMemory() int64 { return maxLobbyMemory / 4 }

// SetDeadline does nothing, so that only the limit can end a silent connection.
func (pinningConn) SetDeadline(time.Time) error { return nil }

func (l pinningListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return pinningConn{conn}, err
}

func TestSilentConnectionsPinBoundedMemory(t *testing.T) {
	l := listen(t)
	go Serve(pinningListener{l}, slog.New(slog.DiscardHandler), func(Hello) Hello { return Hello{} }, func(conn net.Conn, _ Hello) { _ = conn.Close() })
	var silent []net.Conn
	for range 4 {
		conn, err := transport.Dial(t.Context(), l.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = conn.Close() }()
		silent = append(silent, conn)
	}
	peer, err := Dialer(transport.Dial).Open(t.Context(), l.Addr().String(), Hello{Kind: Pulse}, time.Minute)
	if err != nil {
		t.Fatalf("a peer was kept out: %v", err)
	}
	_ = peer.Close()
	_ = silent[0].SetReadDeadline(time.Now().Add(time.Minute))
	if _, err := silent[0].Read(make([]byte, 1)); err != io.EOF {
		t.Errorf("the oldest silent connection read %v", err)
	}
}
