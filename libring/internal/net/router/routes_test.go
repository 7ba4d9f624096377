package router

import (
	"errors"
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/internal/testing/fakenode"
)

func follow(t *testing.T, config RoutesConfig, seeds ...string) *Routes {
	t.Helper()
	r, err := Follow(t.Context(), seeds, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func TestRedirectLeavesEarlierTablesAlone(t *testing.T) {
	n := fakenode.Start(t, silent)
	r := follow(t, RoutesConfig{}, n.Addr)
	before := r.Table()
	if r.Redirect(7, "MOVED 8 127.0.0.1:1", n.Addr) || r.Table() != before {
		t.Error("a redirect for another slot was followed")
	}
	r.Redirect(7, "MOVED 7 127.0.0.1:1", n.Addr)
	if got, want := r.Table().Spans(), []Span{{0, 6, n.Addr}, {7, 7, "127.0.0.1:1"}, {8, 16383, n.Addr}}; !slices.Equal(got, want) {
		t.Errorf("got %v; want %v", got, want)
	}
	if got := before.Spans(); len(got) != 1 || len(before.Nodes()) != 1 {
		t.Errorf("the earlier table became %v", got)
	}
}

func TestTableWithAHoleIsNotFormed(t *testing.T) {
	for _, spans := range [][]Span{{{0, 100, "a"}}, {{0, 100, "a"}, {102, 16383, "b"}}, {{0, 100, "a"}, {100, 16383, "b"}}} {
		if newTable(spans).Formed() {
			t.Errorf("%v was accepted", spans)
		}
	}
}

func TestKeepsToOneStandaloneServer(t *testing.T) {
	first, second := fakenode.Start(t, silent), fakenode.Start(t, silent)
	first.SetSlotsReply("-ERR This instance has cluster support disabled\r\n")
	second.SetSlotsReply("-ERR This instance has cluster support disabled\r\n")
	r := follow(t, RoutesConfig{Standalone: true}, first.Addr, second.Addr)
	chosen := r.Table().Owner(0)
	for range 20 {
		if asked := r.knownNodes()[0]; asked != chosen {
			t.Fatalf("%s would be asked before %s", asked, chosen)
		}
	}
	first.Kill()
	if err := r.refresh(); err != nil || r.Table().Owner(0) != second.Addr {
		t.Errorf("got %v, %v; want the other server", r.Table().Spans(), err)
	}
}

func TestFollowSaysWhetherWaitingMayHelp(t *testing.T) {
	dead, stranger := fakenode.Start(t, silent), fakenode.Start(t, silent)
	dead.Kill()
	for _, reply := range []string{"-ERR unknown command\r\n", "HTTP/1.1 400 Bad Request\r\n\r\n", "-NOAUTH log in\r\n"} {
		stranger.SetSlotsReply(reply)
		if _, err := Follow(t.Context(), []string{stranger.Addr}, RoutesConfig{}); err == nil || errors.Is(err, ErrUnreachable) {
			t.Errorf("%q gave %v", reply, err)
		}
	}
	if _, err := Follow(t.Context(), []string{dead.Addr}, RoutesConfig{}); !errors.Is(err, ErrUnreachable) {
		t.Errorf("a closed port gave %v", err)
	}
}
