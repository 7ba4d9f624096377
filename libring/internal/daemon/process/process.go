// Package process tells whether a process on this machine is still running.
//
// Nothing that happens on a network proves that a process has ended, but the
// kernel that ran it knows. A node therefore publishes its [ID], and a leader that
// runs on the same kernel can ask about it.
package process

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"syscall"
)

// ID names one run of one process on one kernel. It is the process's number, a
// space, and whatever tells the process from others that have had that number.
// It is empty where the system does not say.
type ID = string

// State is what this machine knows about a process.
type State int

const (
	// Unknown means that the kernel did not give a clear answer.
	Unknown State = iota
	// Running means that the process exists here. It may be paused.
	Running
	// Absent means that it does not run here: it has ended, or it runs on
	// another machine. Only a change from Running to Absent proves an exit.
	Absent
)

// Self returns the ID of the calling process.
func Self() ID {
	id, _, _ := identify(os.Getpid())
	return id
}

// Check asks the kernel about a process.
func Check(id ID) State {
	number, _, _ := strings.Cut(id, " ")
	pid, err := strconv.Atoi(number)
	if err != nil || pid <= 0 {
		return Unknown
	}
	switch found, zombie, err := identify(pid); {
	case err == nil && found == id && !zombie:
		return Running
	case err == nil, errors.Is(syscall.Kill(pid, 0), syscall.ESRCH): // Signal 0 only asks.
		return Absent
	}
	return Unknown
}
