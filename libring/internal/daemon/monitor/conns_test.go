package monitor

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"
)

// limited starts a server with no timeouts, so that only limitConns can free a place.
func limited(t *testing.T, secure bool, h http.HandlerFunc) *httptest.Server {
	s := httptest.NewUnstartedServer(h)
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	limitConns(s.Config)
	if secure {
		s.StartTLS()
	} else {
		s.Start()
	}
	t.Cleanup(s.Close)
	return s
}

// occupy opens twice as many connections as there are places, and sends text on each.
func occupy(t *testing.T, s *httptest.Server, text string) {
	for range 2 * maxConns {
		conn, err := net.Dial("tcp", s.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_, _ = io.WriteString(conn, text)
	}
}

func fetch(t *testing.T, s *httptest.Server, route string) {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, s.URL+route, nil)
	reply, err := s.Client().Do(request)
	if err != nil {
		t.Error(err)
		return
	}
	_ = reply.Body.Close()
}

func TestIdleSocketsMakeWayForAProbe(t *testing.T) {
	for name, c := range map[string]struct {
		secure bool
		sent   string
	}{
		"silent":             {false, ""},
		"half a request":     {false, "GET / HTTP/1.1\r\nHost: lo"},
		"between requests":   {false, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"},
		"a body that is due": {false, "GET / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"},
		"silent before TLS":  {true, ""},
		"half a TLS hello":   {true, "\x16\x03\x01"},
	} {
		t.Run(name, func(t *testing.T) {
			// The reply is as large as a scrape, so the handler itself has to send it.
			s := limited(t, c.secure, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 16<<10)) })
			occupy(t, s, c.sent)
			fetch(t, s, "/")
		})
	}
}

func TestARequestBeingServedKeepsItsPlace(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	s := limited(t, false, func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			entered <- struct{}{}
			<-release
		}
	})
	var slow sync.WaitGroup
	slow.Go(func() { fetch(t, s, "/slow") })
	<-entered
	occupy(t, s, "")
	fetch(t, s, "/")
	close(release)
	slow.Wait()
}
