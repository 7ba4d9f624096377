package proxy

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// socket is a TCP connection that makes its system calls without telling Go's
// scheduler. They cannot block, and waiting is still left to Go's poller. Told,
// the scheduler would take the thread's processor away during any large write,
// and its monitor would then wake every 20 µs.
//
// It allows one reader and one writer at a time.
type socket struct {
	*net.TCPConn
	raw     syscall.RawConn
	in, out transfer
}

// transfer is one direction of a socket. It keeps its callback, so that a call
// allocates nothing.
type transfer struct {
	try   func(fd uintptr) (done bool)
	data  []byte
	wait  bool
	n     int
	errno syscall.Errno
}

// asSocket returns a faster equal of conn if it is plain TCP, and else conn.
func asSocket(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	s := &socket{TCPConn: tcp, raw: raw}
	s.in.try = func(fd uintptr) bool { return s.in.call(syscall.SYS_RECVFROM, fd, 0) }
	s.out.try = func(fd uintptr) bool { return s.out.call(syscall.SYS_SENDTO, fd, syscall.MSG_NOSIGNAL) }
	return s
}

func (t *transfer) call(trap, fd, flags uintptr) (done bool) {
	for {
		n, _, errno := syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&t.data[0])), uintptr(len(t.data)), flags, 0, 0)
		switch errno {
		case syscall.EINTR:
			continue
		case syscall.EAGAIN:
			return !t.wait
		case 0:
			t.n = int(n)
		}
		t.errno = errno
		return true
	}
}

func (t *transfer) run(name string, poll func(func(uintptr) bool) error, data []byte, wait bool) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}
	t.data, t.wait, t.n, t.errno = data, wait, 0, 0
	err := poll(t.try)
	if t.data = nil; t.errno != 0 {
		err = os.NewSyscallError(name, t.errno)
	}
	return t.n, err
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := s.in.run("read", s.raw.Read, p, true)
	if n == 0 && err == nil && len(p) > 0 {
		err = io.EOF
	}
	return n, err
}

func (s *socket) Write(p []byte) (sent int, err error) {
	for n := 0; sent < len(p) && err == nil; sent += n {
		n, err = s.out.run("write", s.raw.Write, p[sent:], true)
	}
	return sent, err
}

// tryWrite implements tryWriter.
func (s *socket) tryWrite(p []byte) int {
	n, _ := s.out.run("write", s.raw.Write, p, false) // The Write of the rest fails too.
	return n
}
