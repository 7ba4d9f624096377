//go:build rdma && cgo && linux

package rdma

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

func TestListenerOutlivesItsDevice(t *testing.T) {
	// scripts/rdma/init makes this interface, so no real device is ever removed.
	spare, host, ok := strings.Cut(os.Getenv("RING_RDMA_SPARE"), "=")
	if !ok {
		t.Skip("it needs an interface of its own; run scripts/rdma-test --guest")
	}
	link := func(args ...string) {
		t.Helper()
		// Soft-RoCE's removal waits until every process has let go of the device.
		cmd := exec.Command("rdma", append([]string{"link"}, args...)...)
		cmd.Stderr = os.Stderr
		ended := make(chan error, 1)
		go func() { ended <- cmd.Run() }()
		select {
		case err := <-ended:
			must(t, err)
		case <-time.After(patience):
			t.Fatalf("%v hangs", cmd)
		}
	}
	add := func() { link("add", "spare", "type", "rxe", "netdev", spare) }
	add()
	l, err := small.listen(net.JoinHostPort(host, "0"))
	must(t, err)
	defer func() { _ = l.Close() }()

	for range 2 {
		var dialed net.Conn
		eventually(t, "the listener answers", func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			dialed, err = small.dial(ctx, l.Addr().String())
			return err == nil
		})
		var accepted net.Conn
		eventually(t, "Accept is past its errors", func() bool {
			accepted, err = l.Accept()
			return err == nil
		})
		pass(t, dialed, accepted, []byte("hello"))

		link("delete", "spare")
		for _, c := range []net.Conn{dialed, accepted} {
			awaitRelease(t, c.(*conn))
			if _, err := c.Read(make([]byte, 1)); err == nil {
				t.Error("a connection outlived its device")
			}
		}
		if _, err := l.Accept(); !errors.Is(err, errListenerDown) {
			t.Errorf("without a device, Accept gave %v", err)
		}
		add()
	}
	link("delete", "spare")
	must(t, l.Close()) // It is still waiting for a device.
}
