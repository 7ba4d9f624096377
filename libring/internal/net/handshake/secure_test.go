package handshake

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
)

func secrets(texts ...string) Keyring {
	var k Keys
	for _, text := range texts {
		k.Secrets = append(k.Secrets, []byte(text))
	}
	return func() Keys { return k }
}

// serveWith accepts version 1, and says "in" to each connection that gets in.
func serveWith(t *testing.T, k Keyring) string {
	l := listen(t)
	go Serve(k.Listener(l), slog.New(slog.DiscardHandler), func(h Hello) Hello {
		if h.Version != 1 {
			return Hello{Version: 1, Verdict: WrongVersion}
		}
		return Hello{Version: 1}
	}, func(conn net.Conn, _ Hello) {
		if _, plain := conn.(*net.TCPConn); plain {
			_, _ = io.WriteString(conn, "in")
		}
		_ = conn.Close()
	})
	return l.Addr().String()
}

func TestSecrets(t *testing.T) {
	for _, c := range []struct {
		dialer, listener Keyring
		version          uint16
		want             string
	}{
		{secrets("a"), secrets("a"), 1, ""},
		{secrets("new", "old"), secrets("old", "new"), 1, ""},
		{secrets("b"), secrets("a"), 1, "secrets differ"},
		{secrets(), secrets("a"), 1, "the dialer has none"},
		{secrets("a"), secrets(), 1, "the listener has no shared secret"},
		{secrets("a"), secrets("a"), 2, "wire versions differ: the dialer has 2 and the listener 1"},
	} {
		conn, err := c.dialer.Dialer(transport.Dial).Open(t.Context(), serveWith(t, c.listener), Hello{Version: c.version}, time.Minute)
		if c.want != "" || err != nil {
			if c.want == "" || !Misconfigured(err) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v; want %q", err, c.want)
			}
			continue
		}
		// Both ends must be bare TCP, or they would leave the loop's fast path.
		got, _ := io.ReadAll(conn)
		if _, plain := conn.(*net.TCPConn); !plain || string(got) != "in" {
			t.Errorf("read %q from a %T", got, conn)
		}
		_ = conn.Close()
	}
}

// A leader takes WrongNode for proof of a death.
func TestAnUnprovenVerdictIsNoVerdict(t *testing.T) {
	const secret = "never on the wire"
	l, heard := listen(t), make(chan []byte, 1)
	go func() {
		conn, err := l.Accept()
		if err != nil {
			return
		}
		_, _ = conn.Write(slices.Concat(Hello{Verdict: Challenge}.encode(), nonce(), Hello{Verdict: WrongNode}.encode(), nonce()))
		all, _ := io.ReadAll(conn)
		heard <- all
		_ = conn.Close()
	}()
	_, err := secrets(secret).Dialer(transport.Dial).Open(t.Context(), l.Addr().String(), Hello{}, time.Minute)
	if _, verdict := errors.AsType[*Refusal](err); verdict || !Misconfigured(err) {
		t.Errorf("got %v", err)
	}
	if all := <-heard; len(all) != size+2*nonceSize || bytes.Contains(all, []byte(secret)) {
		t.Errorf("the dialer sent %q", all)
	}
}

func TestSilentConnectionsKeepNobodyOut(t *testing.T) {
	k := secrets("a")
	addr := serveWith(t, k)
	for range maxGreeting + 10 {
		conn, err := transport.Dial(t.Context(), addr)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
	}
	conn, err := k.Dialer(transport.Dial).Open(t.Context(), addr, Hello{Version: 1}, greetTimeout-time.Second)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.Close()
}
