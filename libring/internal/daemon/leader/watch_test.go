package leader

import (
	"context"
	"log/slog"
	"net"
	"syscall"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

var quiet = slog.New(slog.DiscardHandler)

func listen(t *testing.T, addr string) net.Listener {
	t.Helper()
	l, err := transport.Listen(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func TestWhatProvesANodeGone(t *testing.T) {
	// Each step is what one dial meets.
	const (
		refused   = iota
		cleanEnd  // the node accepts, and later closes
		reset     // the node accepts, and later the connection is reset
		dying     // the listener accepts and says nothing
		successor // another incarnation answers
	)
	for name, c := range map[string]struct {
		steps []int
		proof bool
	}{
		"a clean end, then a refusal":  {[]int{cleanEnd, refused}, true},
		"the listener closes last":     {[]int{cleanEnd, dying, refused}, true},
		"another incarnation":          {[]int{refused, successor}, true},
		"refusals alone":               {[]int{refused, refused, refused}, false},
		"a reset, then a refusal":      {[]int{reset, refused, refused}, false},
		"alive after a clean end":      {[]int{cleanEnd, reset, refused}, false},
		"no hello, and then a refusal": {[]int{dying, refused}, false},
	} {
		t.Run(name, func(t *testing.T) {
			l, steps := listen(t, "127.0.0.1:0"), c.steps
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			dial := func(ctx context.Context, addr string) (net.Conn, error) {
				if len(steps) == 0 {
					cancel()
					return nil, context.Canceled
				}
				step := steps[0]
				if steps = steps[1:]; step == refused {
					return nil, syscall.ECONNREFUSED
				}
				go func() {
					conn, err := l.Accept()
					if err != nil {
						return
					}
					if step != dying {
						_, _, _ = handshake.Greet(conn, func(h handshake.Hello) handshake.Hello {
							if step == successor {
								h.Verdict = handshake.WrongNode
							}
							return h
						})
					}
					if step == reset {
						handshake.Abort(conn)
					}
					_ = conn.Close()
				}()
				return transport.Dial(ctx, addr)
			}
			got := newWatcher(1, dial, quiet).awaitProof(ctx, cluster.Identity{ID: 7, PeerAddr: l.Addr().String()})
			if got != c.proof || len(steps) > 0 {
				t.Errorf("proof is %v with %d steps left", got, len(steps))
			}
		})
	}
}
