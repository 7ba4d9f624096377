package harness

import (
	"context"
	"io"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
)

// Result is how a program ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Run runs a program to its end, for a bounded time. Stdin may be nil.
func Run(t testing.TB, stdin io.Reader, program string, args ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 3*Patience) // A script may have to build first.
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = Environ(), stdin, &stdout, &stderr
	// SIGTERM lets a script clean up.
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 10*time.Second
	if err := Spawn(cmd); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); err != nil && cmd.ProcessState.ExitCode() <= 0 {
		t.Fatalf("%s: %v\n%s%s", cmd, err, &stdout, &stderr)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}
}

// Client runs ring-client against the cluster. Stdin may be nil.
func (c *Cluster) Client(stdin io.Reader, args ...string) Result {
	c.t.Helper()
	args = append([]string{"--addr", strings.Join(c.Addrs(), ",")}, args...)
	return Run(c.t, stdin, Binary(c.t, "ring-client"), args...)
}

// MustClient runs ring-client, requires exit code 0 and returns its output.
func (c *Cluster) MustClient(args ...string) string {
	c.t.Helper()
	r := c.Client(nil, args...)
	if r.Code != 0 {
		c.t.Fatalf("ring-client %q exited with %d: %s", args, r.Code, r.Stderr)
	}
	return r.Stdout
}

// Dial returns a Go client of the nodes in Addrs, closed when the test ends.
func (c *Cluster) Dial(options ...ring.Option) *ring.Client {
	c.t.Helper()
	client, err := ring.Dial(context.Background(), c.Addrs(), slices.Concat(c.options.Dial, options)...)
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { _ = client.Close() })
	return client
}
