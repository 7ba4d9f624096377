package router

import (
	"errors"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/internal/testing/fakenode"
	"github.com/ringkv/ring/libring/resp"
)

func TestDialPassesOverUselessNodes(t *testing.T) {
	dead, hung, stranger, fresh := fakenode.Start(t, silent), fakenode.Start(t, silent), fakenode.Start(t, silent), fakenode.Start(t, silent)
	good := fakenode.Start(t, fakenode.Replies(done))
	dead.Kill()
	hung.SetSlotsReply("")
	stranger.SetSlotsReply("HTTP/1.1 400 Bad Request\r\n\r\n")
	fresh.SetSlotsReply("*0\r\n")
	expect(t, begin(t.Context(), dial(t, DefaultConfig(), dead, hung, stranger, fresh, good), write), nil)

	_, err := Dial(t.Context(), []string{dead.Addr, stranger.Addr}, DefaultConfig())
	if !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), dead.Addr) || !strings.Contains(err.Error(), stranger.Addr) {
		t.Errorf("with no node, got %v", err)
	}
	for _, addrs := range [][]string{nil, {good.Addr, "nonsense"}} {
		if _, err := Dial(t.Context(), addrs, DefaultConfig()); !errors.Is(err, ErrInvalid) {
			t.Errorf("Dial(%q) gave %v", addrs, err)
		}
	}
}

func TestRequestWaitsForTheClusterToForm(t *testing.T) {
	for _, unformed := range []string{"*0\r\n", "-CLUSTERDOWN not formed\r\n"} {
		n := fakenode.Start(t, fakenode.Replies(done))
		n.SetSlotsReply(unformed)
		outcome := begin(t.Context(), dial(t, DefaultConfig(), n), write)
		n.Announce(n)
		expect(t, outcome, nil)
	}
}

func TestSurvivesItsOnlySeed(t *testing.T) {
	seed, other := fakenode.Start(t, silent), fakenode.Start(t, fakenode.Replies(done))
	seed.Announce(seed, other)
	r := dial(t, DefaultConfig(), seed)
	seed.Kill()
	expect(t, begin(t.Context(), r, write), nil)
}

func TestRemembersFormerCoordinators(t *testing.T) {
	seed, former := fakenode.Start(t, silent), fakenode.Start(t, fakenode.Replies(done))
	seed.Announce(former)
	former.Announce(seed)
	r := dial(t, DefaultConfig(), seed)
	seed.Announce(seed)
	r.routes.Doubt()
	await(t, func() bool { return r.routes.Table().Owner(0) == seed.Addr })
	seed.Kill()
	former.Announce(former)
	expect(t, begin(t.Context(), r, write), nil)
}

func TestMovedAddresses(t *testing.T) {
	for text, want := range map[string]string{
		"MOVED 1 127.0.0.2:7401": "127.0.0.2:7401",
		"MOVED 1 :7401":          "127.0.0.1:7401",
		"MOVED 1 ::1:7401":       "[::1]:7401",
		"MOVED 1 [::1]:7401":     "[::1]:7401",
		"MOVED 1 host:port":      "",
		"MOVED 16384 a:1":        "",
		"MOVED 1":                "",
	} {
		_, got, ok := parseMoved(text, "tcp://127.0.0.1:7400")
		if ok != (want != "") || (ok && got != want) {
			t.Errorf("%s: got %q, %v; want %q", text, got, ok, want)
		}
	}
}

func FuzzRouting(f *testing.F) {
	f.Add([]byte("*1\r\n*3\r\n:0\r\n:16383\r\n*2\r\n$3\r\n::1\r\n:7400\r\n"))
	f.Add([]byte("*1\r\n*3\r\n:0\r\n:16384\r\n*2\r\n$0\r\n\r\n:7400\r\n"))
	f.Add([]byte("*1\r\n*3\r\n:-1\r\n:5\r\n*0\r\n"))
	f.Add([]byte("-MOVED 3 :7401\r\n"))
	f.Add([]byte("-ERR \x1b[2J\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		reply, _, _ := resp.ParseReply(data)
		var addrs []string
		if _, addr, ok := parseMoved(string(reply.Bytes), "127.0.0.1:7400"); ok {
			addrs = append(addrs, addr)
		}
		if table, err := parseTable(reply, "127.0.0.1:7400"); err == nil {
			addrs = append(addrs, table.nodes...)
			if spans := table.Spans(); table.Formed() && (spans[0].First != 0 || spans[len(spans)-1].Last != 16383) {
				t.Fatalf("accepted %v", spans)
			}
		} else if strings.ContainsAny(err.Error(), "\x1b\r\n") {
			t.Fatalf("control bytes in %q", err)
		}
		for _, addr := range addrs {
			if _, err := transport.HostPort(addr); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestRedirectsKeepTheTransport(t *testing.T) {
	moved := "MOVED 1 b:2"
	for from, want := range map[string]string{"a:1": "b:2", "rdma://a:1": "rdma://b:2"} {
		if _, got, _ := parseMoved(moved, from); got != want {
			t.Errorf("a redirect from %s leads to %q", from, got)
		}
	}
	if _, err := Dial(t.Context(), []string{"127.0.0.1:1", "rdma://127.0.0.1:1"}, DefaultConfig()); !errors.Is(err, ErrInvalid) {
		t.Errorf("seeds of two transports gave %v", err)
	}
}

func TestCallAfterAFailedDialLearnsWhy(t *testing.T) {
	c := newConn(t.Context(), "rdma://127.0.0.1:1")
	why := errors.New("no device")
	c.stopWriting(why)
	if res := c.do(t.Context(), askTable); !errors.Is(res.err, why) || res.mayHaveRun {
		t.Errorf("got %+v", res)
	}
}
