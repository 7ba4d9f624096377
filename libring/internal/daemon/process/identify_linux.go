package process

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
)

// identify returns the ID of the process that has a number now, and whether it
// has ended and only waits for its parent to collect it.
func identify(pid int) (id ID, zombie bool, err error) {
	boot, bootErr := os.ReadFile("/proc/sys/kernel/random/boot_id")
	// Each container counts its processes from 1.
	namespace, namespaceErr := os.Readlink("/proc/self/ns/pid")
	stat, statErr := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err := errors.Join(bootErr, namespaceErr, statErr); err != nil {
		return "", false, err
	}
	// These are fields 3 and 22 of proc_pid_stat(5). Field 2 is the program's
	// name in parentheses, and may contain anything.
	const state, startTime = 0, 19
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(fields) <= startTime {
		return "", false, fmt.Errorf("/proc/%d/stat has too few fields", pid)
	}
	return fmt.Sprintf("%d %s %s %s", pid, fields[startTime], namespace, bytes.TrimSpace(boot)), fields[state] == "Z", nil
}
