//go:build debian

package clients

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// Each hog asks for more than it reads. Together they ask for many times the budget.
func TestProxyStaysWithinItsBudget(t *testing.T) {
	const hogs, budgetMiB = 30, 256
	ctx := t.Context()
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: harness.None})
	for name, hog := range map[string]struct{ valueMiB, gets, readMiB int }{
		"clients that never read":                     {1, 3000, 0},
		"clients that pause near a large value's end": {32, 1, 27},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := dial(t, c).Put(ctx, "large", make([]byte, hog.valueMiB<<20))
			check(t, err)
			proxy := ringClient(t, c, nil, "proxy", "--listen", "127.0.0.1:0", "--buffer-mib", fmt.Sprint(budgetMiB))
			addr := proxy.listening(t)
			for range hogs {
				conn, err := net.Dial("tcp", addr)
				check(t, err)
				defer func() { _ = conn.Close() }()
				check(t, conn.(*net.TCPConn).SetReadBuffer(64<<10))
				_, err = conn.Write([]byte(strings.Repeat("GET large\r\n", hog.gets)))
				check(t, err)
				_, err = io.CopyN(io.Discard, conn, int64(hog.readMiB<<20+1))
				check(t, err)
			}
			if n, err := plainClient(t, addr).StrLen(ctx, "large").Result(); err != nil || n != int64(hog.valueMiB<<20) {
				t.Errorf("another client got %d, %v", n, err)
			}
			peak := proxy.peakKiB() >> 10
			t.Logf("peak RSS %d MiB with a budget of %d MiB", peak, budgetMiB)
			if peak == 0 || peak > budgetMiB*3/2 {
				t.Error("the budget does not bound the proxy")
			}
		})
	}
}
