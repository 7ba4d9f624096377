package process

import (
	"os/exec"
	"syscall"
	"testing"
	"time"
)

func TestAProcessIsRunningUntilItEnds(t *testing.T) {
	child := exec.Command("sleep", "600")
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = child.Process.Kill() }()
	id, _, err := identify(child.Process.Pid)
	if err != nil {
		t.Fatal(err)
	}
	if err := child.Process.Signal(syscall.SIGSTOP); err != nil || Check(id) != Running {
		t.Fatalf("a paused process is in state %d (%v)", Check(id), err)
	}
	if err := child.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	// Nobody has collected it yet, so it stays as a zombie.
	for deadline := time.Now().Add(time.Minute); Check(id) != Absent; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("a killed process is in state %d", Check(id))
		}
	}
	_ = child.Wait() // It reports the kill.
	if got := Check(id); got != Absent {
		t.Errorf("a collected process is in state %d", got)
	}
}

func TestOnlyTheWholeIDMatches(t *testing.T) {
	for id, want := range map[ID]State{Self(): Running, Self() + "0": Absent, "": Unknown, "-1 x": Unknown, "0 x": Unknown, "x": Unknown} {
		if got := Check(id); got != want {
			t.Errorf("%q is in state %d, want %d", id, got, want)
		}
	}
}
