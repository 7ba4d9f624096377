package netloop

import (
	"fmt"
	"os"
	"runtime"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// There are two ways to sleep, because Go's scheduler makes each one costly
// where the other is cheap.
//
// A busy loop sleeps in epoll_wait without telling the scheduler. Told, the
// scheduler would keep taking the thread's processor away and its monitor
// would poll every 20 µs. The preemption signal ends such a sleep, so a
// garbage collection is not held up.
//
// An idle loop parks in Go's own poller, so that the whole runtime sleeps. Go
// watches a second epoll instance, the gate, which reports the first one only
// while the loop is parked: else every request would wake one of Go's threads.
// The timeout is a timerfd, because one of Go's timers wakes three threads.
const (
	// Each short sleep adds one to a loop's heat, up to twice busyHeat, and each
	// of busySleep or more takes off cooling. From busyHeat up it is busy.
	busyHeat = 32
	cooling  = 8
	// busySleep is longer than a kernel tick, so that sleeping reprograms no
	// hardware timer.
	busySleep = 10 * time.Millisecond
	// longRun is how long the loop may run while the runtime's monitor sleeps.
	longRun = 2 * time.Millisecond
)

type poller struct {
	epoll, wakeFD, timerFD int
	gate                   *os.File
	gateConn               syscall.RawConn
	tryGate                func(gate uintptr) bool
	armed                  bool
	// alarm is when timerFD fires, and unparked when the last park ended. That
	// is zero once the runtime is known to be awake too.
	alarm, unparked time.Time

	sockets []*socket // by descriptor
	serial  int32     // tells a descriptor's users apart
	events  [256]unix.EpollEvent
	// events[next:count] are not yet dispatched.
	next, count int
	heat        int
}

func (l *Loop) open() (err error) {
	l.epoll, l.wakeFD, l.timerFD = -1, -1, -1
	defer func() {
		if err != nil {
			l.release()
			err = fmt.Errorf("set up epoll: %w", err)
		}
	}()
	if l.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return err
	}
	if l.wakeFD, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK); err != nil {
		return err
	}
	if l.timerFD, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK); err != nil {
		return err
	}
	for _, fd := range []int{l.wakeFD, l.timerFD} {
		// Each write or expiry is an edge, so the counters need never be read.
		if err = unix.EpollCtl(l.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: -1}); err != nil {
			return err
		}
	}
	gate, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	err = unix.SetNonblock(gate, true) // This makes NewFile give it to Go's poller.
	l.gate = os.NewFile(uintptr(gate), "epoll")
	if err != nil {
		return err
	}
	if err = unix.EpollCtl(gate, unix.EPOLL_CTL_ADD, l.epoll, &unix.EpollEvent{Events: unix.EPOLLONESHOT}); err != nil {
		return err
	}
	l.tryGate = l.passGate
	l.gateConn, err = l.gate.SyscallConn()
	return err
}

func (l *Loop) release() {
	_ = l.gate.Close()
	_ = unix.Close(l.wakeFD)
	_ = unix.Close(l.timerFD)
	_ = unix.Close(l.epoll)
}

func (l *Loop) wake() {
	one := [8]byte{1}
	_, _ = rawIO(unix.SYS_WRITE, l.wakeFD, one[:], 0) // It fails only after 2^64 wakes.
}

func (l *Loop) poll(timeout time.Duration) {
	// The thread that left Go's poller is now running this loop. The monitor
	// would find another for the job, but only a system call that goes through
	// the scheduler wakes it.
	if !l.unparked.IsZero() && time.Since(l.unparked) > longRun {
		l.unparked = time.Time{}
		_, _, _ = syscall.Syscall(unix.SYS_GETPID, 0, 0, 0)
	}
	switch {
	case l.next < l.count:
	case timeout <= 0:
		l.collect(0)
	case l.heat >= busyHeat:
		if l.collect(min(timeout, busySleep)) && (l.count > 0 || timeout >= busySleep) {
			l.slept(l.count > 0)
		}
	default:
		l.park(timeout)
	}
}

// collect fills events. It reports false if a signal cut the wait short.
func (l *Loop) collect(timeout time.Duration) bool {
	n, ok := epollWait(l.epoll, l.events[:], int((timeout+time.Millisecond-1)/time.Millisecond))
	l.next, l.count = 0, n
	return ok
}

func (l *Loop) park(timeout time.Duration) {
	start := time.Now()
	end := start
	if l.collect(0); l.count == 0 {
		// An alarm that is early, or hardly late, will do.
		if due := start.Add(timeout); !l.alarm.After(start) || l.alarm.Sub(due) > timeout/16 {
			l.alarm = due
			if err := unix.TimerfdSettime(l.timerFD, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(timeout))}, nil); err != nil {
				panic("netloop: timerfd_settime: " + err.Error())
			}
		}
		l.armed = false
		if err := l.gateConn.Read(l.tryGate); err != nil {
			panic("netloop: Go's poller refused an epoll descriptor: " + err.Error())
		}
		l.collect(0)
		end = time.Now()
		l.unparked = end
	}
	if l.slept(end.Sub(start) < busySleep); l.heat >= busyHeat && runtime.GOMAXPROCS(0) == 1 {
		l.heat = 0 // Other goroutines need the only processor.
	}
}

func (l *Loop) slept(briefly bool) {
	if briefly {
		l.heat = min(l.heat+1, 2*busyHeat)
	} else {
		l.heat = max(l.heat-cooling, 0)
	}
}

// passGate is called once before the goroutine parks and once after.
func (l *Loop) passGate(gate uintptr) (done bool) {
	if l.armed {
		var fired [1]unix.EpollEvent
		epollWait(int(gate), fired[:], 0) // Taking the event disarms the gate.
		return true
	}
	l.armed = true
	return unix.EpollCtl(int(gate), unix.EPOLL_CTL_MOD, l.epoll, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}) != nil
}

func (l *Loop) dispatch() {
	for budget := turnBudget; l.next < l.count && budget > 0; l.next++ {
		e := &l.events[l.next]
		if e.Fd < 0 {
			continue
		}
		if s := l.sockets[e.Fd]; s != nil && s.serial == e.Pad {
			budget -= s.ready(e.Events)
		}
	}
	if l.next == l.count && l.count < len(l.events) {
		return
	}
	// There is a backlog, and epoll would make urgent connections queue in it.
	for c := range l.urgent {
		if s, ok := c.carrier.(*socket); ok {
			s.ready(s.interest)
		}
	}
}

func epollWait(epoll int, events []unix.EpollEvent, millis int) (n int, ok bool) {
	r, _, errno := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll),
		uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), uintptr(millis), 0, 0)
	switch errno {
	case 0:
		return int(r), true
	case unix.EINTR:
		return 0, false
	}
	panic("netloop: epoll_wait: " + errno.Error())
}
