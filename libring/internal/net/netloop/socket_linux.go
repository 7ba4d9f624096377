package netloop

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket is a non-blocking TCP descriptor under level-triggered epoll.
type socket struct {
	c        *Conn
	fd       int
	serial   int32
	interest uint32
	// Epoll reports a hang-up even if no events are wanted, so a paused socket that
	// has been hung up on would wake the loop for ever. It is taken out: muted.
	muted bool
}

// direct moves a TCP connection out of Go's poller. It returns nil, leaving
// conn as it was, for any other kind or if there is no descriptor to spare.
func direct(conn net.Conn) carrier {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	var fd int
	if raw.Control(func(old uintptr) { fd, err = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) }) != nil || err != nil {
		return nil
	}
	_ = tcp.Close()
	return &socket{fd: fd}
}

func (s *socket) attach(c *Conn) error {
	l := c.loop
	l.serial++
	s.c, s.serial, s.interest = c, l.serial, unix.EPOLLIN
	if s.fd >= len(l.sockets) {
		l.sockets = append(l.sockets, make([]*socket, s.fd+1-len(l.sockets))...)
	}
	l.sockets[s.fd] = s
	return os.NewSyscallError("epoll_ctl", s.control(unix.EPOLL_CTL_ADD))
}

func (s *socket) control(op int) error {
	return unix.EpollCtl(s.c.loop.epoll, op, s.fd, &unix.EpollEvent{Events: s.interest, Fd: int32(s.fd), Pad: s.serial})
}

func (s *socket) want(interest uint32) {
	if interest == s.interest {
		return
	}
	op := unix.EPOLL_CTL_MOD
	if s.muted {
		op = unix.EPOLL_CTL_ADD
	}
	s.interest, s.muted = interest, false
	if err := s.control(op); err != nil {
		s.c.loop.Post(func() {
			if !s.c.closed {
				s.c.end(os.NewSyscallError("epoll_ctl", err))
			}
		})
	}
}

// ready handles an event and returns how many bytes it read.
func (s *socket) ready(events uint32) int {
	const broken = unix.EPOLLHUP | unix.EPOLLERR
	c := s.c
	if s.interest&unix.EPOLLOUT != 0 && events&(unix.EPOLLOUT|broken) != 0 {
		s.want(s.interest &^ unix.EPOLLOUT)
		c.handler.Writable()
	}
	switch {
	case c.closed || events&(unix.EPOLLIN|broken) == 0:
	case !c.paused && !c.eof:
		return s.read()
	case events&unix.EPOLLERR != 0:
		c.end(syscall.ECONNRESET)
	case events&unix.EPOLLHUP != 0 && s.interest == 0:
		s.muted = s.control(unix.EPOLL_CTL_DEL) == nil
	default:
		// Most pauses end before more input comes, so epoll is told only now.
		s.want(s.interest &^ unix.EPOLLIN)
	}
	return 0
}

func (s *socket) read() int {
	c := s.c
	size := readSize
	if c.urgent {
		size = urgentReadSize
	}
	carry := c.rest.Len()
	var into []byte
	if carry > maxCarry {
		into = c.rest.space(size / 4)
		into = into[:min(len(into), max(size, min(carry, turnBudget)))]
	} else {
		into = c.loop.shared[carry : carry+size]
	}
	n, errno := rawIO(sysRecv, s.fd, into, 0)
	switch {
	case errno == unix.EAGAIN:
	case errno != 0:
		c.end(errno)
	case n == 0:
		c.end(io.EOF)
	case carry > maxCarry:
		c.rest.extend(n)
		c.Offer()
	default:
		if carry > 0 {
			copy(c.loop.shared, c.rest.Bytes())
			c.rest.Reset()
		}
		c.deliver(c.loop.shared[:carry+n])
	}
	return n
}

func (s *socket) write(p []byte) (int, error) {
	if len(p) == 0 || s.interest&unix.EPOLLOUT != 0 {
		return 0, nil
	}
	n, errno := rawIO(sysSend, s.fd, p, unix.MSG_NOSIGNAL)
	if errno != 0 && errno != unix.EAGAIN {
		return 0, errno
	}
	if n < len(p) {
		s.want(s.interest | unix.EPOLLOUT)
	}
	return n, nil
}

func (s *socket) resume() {
	if !s.c.eof {
		s.want(s.interest | unix.EPOLLIN)
	}
}

func (s *socket) memory() int { return 0 }

func (s *socket) closeWrite() { _ = unix.Shutdown(s.fd, unix.SHUT_WR) } // Reading reports a broken connection.

func (s *socket) close() {
	if s.c != nil {
		// Closing alone would leave it in epoll while a forked child has a copy.
		_ = s.control(unix.EPOLL_CTL_DEL)
		s.c.loop.sockets[s.fd] = nil
	}
	_ = unix.Close(s.fd)
}

// preferHugePages spares a read into a new mapping most of its page faults. A
// kernel without huge pages refuses the advice, harmlessly.
func preferHugePages(mapping []byte) { _ = unix.Madvise(mapping, unix.MADV_HUGEPAGE) }

// discardPages gives part of a mapping back to the kernel, and reports whether it could.
func discardPages(b []byte) bool { return unix.Madvise(b, unix.MADV_DONTNEED) == nil }

// These skip the file layer's locks and checks that read and write go through.
const (
	sysRecv = unix.SYS_RECVFROM
	sysSend = unix.SYS_SENDTO
)

// rawIO makes a call that cannot block, and so need not tell the scheduler.
func rawIO(call uintptr, fd int, p []byte, flags uintptr) (int, syscall.Errno) {
	for {
		n, _, errno := syscall.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), flags, 0, 0)
		if errno == 0 {
			return int(n), 0
		}
		if errno != unix.EINTR {
			return 0, errno
		}
	}
}
