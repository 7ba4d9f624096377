package transport

import (
	"errors"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"
)

func TestBothSpellingsConnect(t *testing.T) {
	l, err := Listen("tcp://127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	for _, addr := range []string{l.Addr().String(), "tcp://" + l.Addr().String()} {
		client, err := Dial(t.Context(), addr)
		if err != nil {
			t.Fatal(err)
		}
		server, err := l.Accept()
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.WriteString(client, addr)
		_ = client.Close()
		if got, err := io.ReadAll(server); err != nil || string(got) != addr {
			t.Errorf("read %q, %v; want %q", got, err, addr)
		}
		_ = server.Close()
	}
	_, err = Listen(l.Addr().String())
	if !errors.Is(err, syscall.EADDRINUSE) || !strings.Contains(err.Error(), "another port") {
		t.Errorf("a port in use gave %v", err)
	}
}

var badAddresses = map[string]string{
	"":                    "not HOST:PORT",
	"localhost":           "not HOST:PORT",
	"::1:7400":            "not HOST:PORT",
	"a\r\nb:1":            "not HOST:PORT",
	"localhost:http":      "the port",
	"localhost:65536":     "the port",
	"udp://localhost:740": "unknown transport",
}

func TestBadAddresses(t *testing.T) {
	for addr, want := range badAddresses {
		if _, err := HostPort(addr); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("HostPort(%q) = %v; want %q", addr, err, want)
		}
	}
}

func FuzzHostPort(f *testing.F) {
	f.Add("tcp://[::1]:7400")
	for addr := range badAddresses {
		f.Add(addr)
	}
	f.Fuzz(func(t *testing.T, addr string) {
		hostPort, err := HostPort(addr)
		if err != nil {
			if strings.ContainsAny(err.Error(), "\r\n\x1b") {
				t.Fatalf("control bytes in %q", err)
			}
			return
		}
		if _, _, err := net.SplitHostPort(hostPort); err != nil {
			t.Fatalf("accepted %q: %v", addr, err)
		}
	})
}
