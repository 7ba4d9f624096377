package harness

import (
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// process is one name in a cluster, over all its runs.
type process struct {
	name, role     string
	addr, peerAddr string
	log            string
	run            atomic.Pointer[run] // the latest; nil before the first
}

type run struct {
	cmd    *exec.Cmd
	done   chan struct{}
	paused atomic.Bool
}

var crashLine = regexp.MustCompile(`(?m)^(panic: |fatal error: |WARNING: DATA RACE)`)

func (p *process) running() bool {
	r := p.run.Load()
	if r == nil {
		return false
	}
	select {
	case <-r.done:
		return false
	default:
		return true
	}
}

func (p *process) awake() bool { return p.running() && !p.run.Load().paused.Load() }

func (p *process) crashed() bool {
	log, _ := os.ReadFile(p.log)
	return crashLine.Match(log)
}

// Start runs processes that are not running, and does not wait for them. A
// name that is new, such as spare-2, adds a data node.
func (c *Cluster) Start(names ...string) {
	c.t.Helper()
	for _, name := range names {
		p := c.process(name)
		if p.running() {
			c.t.Fatalf("%s is already running", name)
		}
		line := c.commandLine(p)
		log, err := os.OpenFile(p.log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
		if err != nil {
			c.t.Fatal(err)
		}
		cmd := exec.Command(line[0], line[1:]...)
		cmd.Env = append(Environ(), c.options.Env...)
		cmd.Stdout, cmd.Stderr = log, log
		err = Spawn(cmd)
		_ = log.Close()
		if err != nil {
			c.t.Fatalf("start %s: %v", name, err)
		}
		r := &run{cmd: cmd, done: make(chan struct{})}
		p.run.Store(r)
		go func() {
			_ = cmd.Wait() // Wait on the cluster reports the exit code.
			close(r.done)
		}()
	}
}

// Signal sends a signal to those of the processes that are running.
func (c *Cluster) Signal(signal syscall.Signal, names ...string) {
	for _, name := range names {
		r := c.process(name).run.Load()
		if r == nil || r.cmd.Process.Signal(signal) != nil {
			continue
		}
		if signal == syscall.SIGSTOP || signal == syscall.SIGCONT {
			r.paused.Store(signal == syscall.SIGSTOP)
		}
	}
}

// Kill sends SIGKILL to all the processes, then waits until they have ended.
func (c *Cluster) Kill(names ...string) {
	c.Signal(syscall.SIGKILL, names...)
	for _, name := range names {
		if r := c.process(name).run.Load(); r != nil {
			<-r.done
		}
	}
}

// Stop sends SIGTERM to all the processes and requires each to exit with 0.
func (c *Cluster) Stop(names ...string) {
	c.t.Helper()
	c.Signal(syscall.SIGTERM, names...)
	c.Resume(names...)
	for _, name := range names {
		if code := c.Wait(name); code != 0 {
			c.t.Fatalf("%s exited with %d after SIGTERM", name, code)
		}
	}
}

// Pause sends SIGSTOP.
func (c *Cluster) Pause(names ...string) { c.Signal(syscall.SIGSTOP, names...) }

// Resume sends SIGCONT.
func (c *Cluster) Resume(names ...string) { c.Signal(syscall.SIGCONT, names...) }

// Wait waits for a process to end and returns its exit code, or -1 if a
// signal ended it.
func (c *Cluster) Wait(name string) int {
	c.t.Helper()
	r := c.started(name)
	select {
	case <-r.done:
	case <-time.After(Patience):
		c.t.Fatalf("%s is still running after %v", name, Patience)
	}
	return r.cmd.ProcessState.ExitCode()
}

// Running reports whether a process has started and not ended.
func (c *Cluster) Running(name string) bool { return c.process(name).running() }

// PID returns the process ID of the latest run.
func (c *Cluster) PID(name string) int {
	c.t.Helper()
	return c.started(name).cmd.Process.Pid
}

func (c *Cluster) started(name string) *run {
	c.t.Helper()
	r := c.process(name).run.Load()
	if r == nil {
		c.t.Fatalf("%s was never started", name)
	}
	return r
}

// Log returns all that a process has written, over all its runs.
func (c *Cluster) Log(name string) string {
	log, _ := os.ReadFile(c.process(name).log) // Absent before the first run.
	return string(log)
}

// Environ returns the test's environment without its RING_ variables.
func Environ() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RING_") })
}

// Spawn starts cmd so that, on Linux, it dies with the test binary.
func Spawn(cmd *exec.Cmd) error {
	dieWithParent(cmd)
	result := make(chan error)
	parentThread() <- func() { result <- cmd.Start() }
	return <-result
}

// parentThread runs functions on a thread that never ends, because the kernel
// sends the parent's death signal when the thread that forked does.
var parentThread = sync.OnceValue(func() chan<- func() {
	work := make(chan func())
	go func() {
		runtime.LockOSThread()
		for f := range work {
			f()
		}
	}()
	return work
})
