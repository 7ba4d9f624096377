package systemd

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/vitals"
)

func TestOnlyAReadingSaysAnything(t *testing.T) {
	dir, err := os.MkdirTemp("", "ring") // A socket's path must be short.
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, "notify")
	socket, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = socket.Close(), os.RemoveAll(dir) }()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "4000")
	t.Setenv("WATCHDOG_PID", "")

	readings, stopping, done := make(chan vitals.Condition), make(chan struct{}), make(chan struct{})
	read := func(context.Context) (c vitals.Condition, err error) {
		if c = <-readings; c.Phase == "" {
			err = vitals.ErrStuck
		}
		return c, err
	}
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer close(done)
		Report(ctx, stopping, read, slog.New(slog.DiscardHandler))
	}()
	defer func() { cancel(); close(readings); <-done }()
	expect := func(want string) {
		t.Helper()
		message := make([]byte, 1024)
		_ = socket.SetReadDeadline(time.Now().Add(time.Minute))
		n, _, err := socket.ReadFrom(message)
		if got := strings.ReplaceAll(string(message[:n]), "\n", ";"); got != want || err != nil {
			t.Fatalf("got %q, want %q: %v", got, want, err)
		}
	}
	const extend, pet = "EXTEND_TIMEOUT_USEC=30000000;", "WATCHDOG=1"
	for _, step := range []struct {
		phase        vitals.Phase
		detail, want string
	}{
		{vitals.Starting, "a", "STATUS=starting: a;" + extend + pet},
		{vitals.Starting, "a", extend + pet},
		{vitals.Refused, "\"b\"\nREADY=1", `STATUS=refused: "b"\nREADY=1;` + pet},
		{vitals.Waiting, "c", "STATUS=waiting: c;READY=1;" + pet},
		{vitals.Starting, "d", "STATUS=starting: d;" + pet},
		{vitals.Ready, "e", "STATUS=ready: e;" + pet},
	} {
		readings <- vitals.Condition{} // A stuck loop, of which nothing may be heard.
		readings <- vitals.Condition{Phase: step.phase, Detail: step.detail}
		expect(step.want)
	}
	close(stopping)
	readings <- vitals.Condition{}
	expect("STOPPING=1")
	readings <- vitals.Condition{Phase: vitals.Stopping, Detail: "f"}
	expect("STATUS=stopping: f;" + extend + pet)
}
