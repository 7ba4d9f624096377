//go:build debian

package clients

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

func TestProxyOutlivesClientsThatNeverRead(t *testing.T) {
	const hogs, budgetMiB = 20, 128
	ctx := t.Context()
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: harness.None})
	proxy := ringClient(t, c, nil, "proxy", "--listen", "127.0.0.1:0", "--buffer-mib", fmt.Sprint(budgetMiB), "--failover-timeout", "5s")
	var addr string
	_, err := fmt.Fscanf(proxy.out, "listening on %s", &addr)
	check(t, err)
	client := plainClient(t, addr)
	check(t, client.Set(ctx, "large", strings.Repeat("x", 1<<20), 0).Err())
	for range hogs {
		conn, err := net.Dial("tcp", addr)
		check(t, err)
		defer func() { _ = conn.Close() }()
		_, err = conn.Write([]byte(strings.Repeat("GET large\r\n", 3000)))
		check(t, err)
	}
	harness.Eventually(t, "they are all disconnected", func() error {
		check(t, client.StrLen(ctx, "large").Err())
		if n := strings.Count(proxy.stderr.String(), "disconnecting"); n < hogs {
			return fmt.Errorf("%d are", n)
		}
		return nil
	})
	peak := proxy.peakKiB() >> 10
	t.Logf("peak RSS %d MiB with a budget of %d MiB", peak, budgetMiB)
	if peak == 0 || peak > 4*budgetMiB {
		t.Error("the budget does not bound the proxy")
	}
}
