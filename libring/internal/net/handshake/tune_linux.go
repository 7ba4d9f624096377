package handshake

import (
	"time"

	"golang.org/x/sys/unix"
)

func breakAfter(fd int, timeout time.Duration) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(timeout.Milliseconds()))
}
