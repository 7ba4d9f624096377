package process

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// identify returns the ID of the process that has a number now, and whether it
// has ended and only waits for its parent to collect it.
func identify(pid int) (id ID, zombie bool, err error) {
	const stateZombie = 5 // SZOMB in sys/proc.h
	boot, err := unix.Sysctl("kern.bootsessionuuid")
	if err != nil {
		return "", false, err
	}
	info, err := unix.SysctlKinfoProc("kern.proc.pid", pid)
	if err != nil {
		return "", false, err
	}
	return fmt.Sprintf("%d %d %s", pid, info.Proc.P_starttime.Nano(), boot), info.Proc.P_stat == stateZombie, nil
}
