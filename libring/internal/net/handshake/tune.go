package handshake

import (
	"net"
	"time"
)

// tcp returns the TCP connection under conn, or nil.
func tcp(conn net.Conn) *net.TCPConn {
	if wrapper, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = wrapper.NetConn()
	}
	t, _ := conn.(*net.TCPConn)
	return t
}

// BreakAfter makes conn fail once sent bytes have gone unacknowledged for
// timeout. Without it TCP's retries grow minutes apart, and a link would stay
// dead long after a partition has healed.
func BreakAfter(conn net.Conn, timeout time.Duration) {
	t := tcp(conn)
	if t == nil {
		return
	}
	if raw, err := t.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { breakAfter(int(fd), timeout) })
	}
}

// Abort closes conn with a reset, which the other side cannot take for the
// clean end that an exiting process leaves.
func Abort(conn net.Conn) {
	if t := tcp(conn); t != nil {
		_ = t.SetLinger(0)
		conn = t
	}
	_ = conn.Close()
}
