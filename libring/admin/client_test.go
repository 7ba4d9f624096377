package admin_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/testing/fakenode"
	"github.com/ringkv/ring/libring/resp"
)

func marshal[T any](t *testing.T, v T) []byte {
	t.Helper()
	b, err := cluster.Marshal(&v)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func answer(t *testing.T, code adminmsg.Code, body []byte) string {
	return string(resp.AppendBulk(nil, marshal(t, adminmsg.Reply{Code: code, Message: "because", Body: body})))
}

func dial(t *testing.T, script fakenode.Script) (*ring.Client, *fakenode.Node) {
	t.Helper()
	n := fakenode.Start(t, script)
	c, err := ring.Dial(t.Context(), []string{n.Addr})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c, n
}

func TestRefusals(t *testing.T) {
	for code, want := range map[adminmsg.Code]error{
		adminmsg.Invalid:  admin.ErrInvalid,
		adminmsg.NotFound: ring.ErrNoMemgest,
		adminmsg.Exists:   admin.ErrExists,
		adminmsg.NotEmpty: admin.ErrNotEmpty,
		adminmsg.Unknown:  ring.ErrUnknown,
		"from-the-future": ring.ErrUnknown,
	} {
		c, n := dial(t, fakenode.Replies(answer(t, adminmsg.Unavailable, nil), answer(t, code, nil), answer(t, "", nil)))
		err := c.Admin().DeleteMemgest(t.Context(), "a", admin.DeleteOptions{MoveTo: "b"})
		if !errors.Is(err, want) || !strings.Contains(err.Error(), "because") {
			t.Errorf("%s: got %v; want %v", code, err, want)
		}
		sent := string(marshal(t, adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: "a", MoveTo: "b"}))
		if got := n.Commands(); len(got) != 2 || got[1][1] != sent {
			t.Errorf("%s: sent %q", code, got)
		}
	}
}

func TestStatusIsAskedAgain(t *testing.T) {
	status := marshal(t, admin.Status{Memgests: []admin.Memgest{{Name: "a", Keys: 3}}})
	c, _ := dial(t, fakenode.Replies(answer(t, adminmsg.Unknown, nil), answer(t, "", status)))
	if m, err := c.Admin().Memgest(t.Context(), "a"); err != nil || m.Keys != 3 {
		t.Errorf("got %+v, %v", m, err)
	}
	if _, err := c.Admin().Memgest(t.Context(), "b"); !errors.Is(err, admin.ErrNoMemgest) {
		t.Errorf("got %v", err)
	}
}

func TestGarbledReplyLeavesAChangeInDoubt(t *testing.T) {
	c, _ := dial(t, fakenode.Replies("$3\r\nabc\r\n"))
	if err := c.Admin().SetDefaultMemgest(t.Context(), "a"); !errors.Is(err, admin.ErrUnknown) {
		t.Errorf("a change gave %v", err)
	}
	if _, err := c.Admin().Status(t.Context()); !errors.Is(err, admin.ErrUnavailable) {
		t.Errorf("status gave %v", err)
	}
}

func TestScrubHoldsUpNoKey(t *testing.T) {
	scrubbing := make(chan struct{})
	c, _ := dial(t, func(_ net.Conn, args []string) string {
		if args[0] == "RING.ADMIN" {
			close(scrubbing)
			return ""
		}
		return ":1\r\n"
	})
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer cancel()
		<-scrubbing
		if err := c.Delete(ctx, "k"); err != nil {
			t.Error(err)
		}
	}()
	if _, err := c.Admin().Scrub(ctx, admin.ScrubOptions{}); !errors.Is(err, admin.ErrUnknown) {
		t.Errorf("a cancelled scrub gave %v", err)
	}
}
