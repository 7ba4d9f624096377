package ring

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/testing/fakenode"
	"github.com/ringkv/ring/libring/resp"
)

func dialFake(t *testing.T, replies ...string) (*Client, *fakenode.Node) {
	t.Helper()
	n := fakenode.Start(t, fakenode.Replies(replies...))
	c, err := Dial(t.Context(), []string{n.Addr})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c, n
}

func TestOperations(t *testing.T) {
	type operation func(*Client) (any, error)
	ctx := t.Context()
	put := func(options ...PutOption) operation {
		return func(c *Client) (any, error) { return c.Put(ctx, "k", []byte("v"), options...) }
	}
	get := func(c *Client) (any, error) { return c.Get(ctx, "k") }
	stat := func(c *Client) (any, error) { return c.Stat(ctx, "k") }
	move := func(c *Client) (any, error) { return c.Move(ctx, "k", "m") }
	del := func(c *Client) (any, error) { return nil, c.Delete(ctx, "k") }
	delVersion := func(c *Client) (any, error) { return nil, c.DeleteVersion(ctx, "k", 7) }
	for _, tc := range []struct {
		run         operation
		sent, reply string // in the reply, a space stands for CRLF
		want        any    // a result, or an error
	}{
		{put(), "RING.PUT k v", ":7", uint64(7)},
		{put(InMemgest(""), Deadline(time.Time{}), PutOption{}), "RING.PUT k v", ":7", uint64(7)},
		{put(IfVersion(0), TTL(time.Nanosecond), InMemgest("m")), "RING.PUT k v MEMGEST m PX 1 IFVERSION 0", "$-1", ErrConflict},
		{put(TTL(time.Second)), "RING.PUT k v PX 1000", ":7", uint64(7)},
		{put(TTL(time.Second), Deadline(time.UnixMilli(99))), "RING.PUT k v PXAT 99", ":7", uint64(7)},
		{put(TTL(0)), "", ":7", ErrInvalid},
		{put(), "RING.PUT k v", "+OK", ErrUnknown},
		{get, "RING.GET k", "*4 $1 v :7 $1 m :99", Item{"k", []byte("v"), 7, "m", time.UnixMilli(99)}},
		{get, "RING.GET k", "*4 $0  :7 $1 m :0", Item{"k", []byte{}, 7, "m", time.Time{}}},
		{get, "RING.GET k", "*-1", ErrNotFound},
		{get, "RING.GET k", "*1 :1", ErrUnavailable},
		{stat, "RING.STAT k", "*10 +memgest +m +ttl_ms :-1 +nodes *2 +a +b +newer :1 +survives :2", KeyInfo{Type: "string", Memgest: "m", Nodes: []string{"a", "b"}, Survives: 2}},
		{stat, "RING.STAT k", "*4 +memgest +m +ttl_ms :0", KeyInfo{Type: "string", Memgest: "m", TTL: time.Millisecond}},
		{stat, "RING.STAT k", "$-1", ErrNotFound},
		{stat, "RING.STAT k", ":1", ErrUnavailable},
		{move, "RING.MOVE k m", ":8", uint64(8)},
		{move, "RING.MOVE k m", "$-1", ErrNotFound},
		{move, "RING.MOVE k m", "-UNKNOWN", ErrUnknown},
		{del, "DEL k", ":1", nil},
		{del, "DEL k", ":0", ErrNotFound},
		{del, "DEL k", "-UNKNOWN", ErrUnknown},
		{delVersion, "RING.DEL k IFVERSION 7", ":-1", ErrConflict},
	} {
		c, n := dialFake(t, strings.ReplaceAll(tc.reply+" ", " ", "\r\n"))
		got, err := tc.run(c)
		if wantErr, _ := tc.want.(error); !errors.Is(err, wantErr) || (err == nil && !reflect.DeepEqual(got, tc.want)) {
			t.Errorf("%s answered %s: got %+v, %v; want %+v", tc.sent, tc.reply, got, err, tc.want)
		}
		if sent := strings.Join(slices.Concat(n.Commands()...), " "); sent != tc.sent {
			t.Errorf("sent %q; want %q", sent, tc.sent)
		}
	}
}

func TestErrorsAreShortAndPrintable(t *testing.T) {
	c, _ := dialFake(t, "-ERR bad \x1b[2J\r\n")
	_, err := c.Get(t.Context(), "\x1b]0;\n"+strings.Repeat("k", 1<<16))
	if text := err.Error(); len(text) > 200 || strings.ContainsAny(text, "\x1b\n") {
		t.Errorf("got %.300q", text)
	}
}

func TestScanIsRoutedByItsCursor(t *testing.T) {
	const second = "2305843009213693952" // slot 8192
	low := fakenode.Start(t, fakenode.Replies("*2\r\n$19\r\n"+second+"\r\n*1\r\n$1\r\na\r\n"))
	high := fakenode.Start(t, fakenode.Replies("*2\r\n$1\r\n0\r\n*2\r\n$0\r\n\r\n$1\r\nc\r\n"))
	low.Announce(low, high)
	c, err := Dial(t.Context(), []string{low.Addr})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = c.Close() }()
	var keys []string
	for item, err := range c.Scan(t.Context(), ScanOptions{Prefix: "\xff*[?\\"}) {
		if err != nil {
			t.Fatal(err)
		}
		keys = append(keys, item.Key)
	}
	if !slices.Equal(keys, []string{"a", "", "c"}) {
		t.Errorf("got %q", keys)
	}
	want := [][]string{{"RING.SCAN", second, "COUNT", "1000", "MATCH", "\xff" + `\*\[\?\\*`}}
	if got := high.Commands(); !reflect.DeepEqual(got, want) {
		t.Errorf("the second node got %q; want %q", got, want)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range c.Scan(ctx, ScanOptions{}) {
		cancel()
	}
	if !errors.Is(last, context.Canceled) {
		t.Errorf("a cancelled scan ended with %v", last)
	}
}

func FuzzScanPage(f *testing.F) {
	f.Add([]byte("*2\r\n$1\r\n0\r\n*1\r\n*4\r\n$1\r\nk\r\n$1\r\nv\r\n$1\r\nm\r\n:5\r\n"), true)
	f.Add([]byte("*2\r\n$1\r\n9\r\n*1\r\n$1\r\nk\r\n"), false)
	f.Add([]byte("*2\r\n$20\r\n18446744073709551615\r\n*0\r\n"), false)
	f.Fuzz(func(t *testing.T, data []byte, values bool) {
		reply, _, _ := resp.ParseReply(data)
		if cursor, _, err := parsePage(reply, values); err == nil && cursor>>cursorSlotShift > 16383 {
			t.Fatalf("accepted cursor %d, which names no slot", cursor)
		}
	})
}
