// Package transport turns an address into a byte stream. Every wire in Ring
// dials and listens through it, so that a new kind of network is added here
// and nowhere else.
//
// An address is "host:port" or "tcp://host:port". A TCP stream is returned as
// the *net.TCPConn itself, so a caller can reach its descriptor.
//
// "rdma://host:port" is dialed with RDMA and nothing else. A listener at such an
// address takes TCP too, on the same port number.
package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"syscall"
	"unicode"

	"github.com/ringkv/ring/libring/rdma"
)

// Dial connects to addr. The context bounds the attempt, not the connection.
func Dial(ctx context.Context, addr string) (net.Conn, error) {
	hostPort, err := HostPort(addr)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(addr, rdmaPrefix) {
		return rdma.Dial(ctx, hostPort)
	}
	var d net.Dialer
	return d.DialContext(ctx, "tcp", hostPort)
}

// Listen accepts connections at addr. Port 0 picks a free port.
func Listen(addr string) (net.Listener, error) {
	hostPort, err := HostPort(addr)
	if err != nil {
		return nil, err
	}
	var l net.Listener
	if strings.HasPrefix(addr, rdmaPrefix) {
		l, err = listenBoth(hostPort)
	} else {
		l, err = net.Listen("tcp", hostPort)
	}
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%w; stop the process that has it or choose another port", err)
	}
	return l, err
}

// HostPort checks addr and returns it without its transport's name.
func HostPort(addr string) (string, error) {
	hostPort := addr
	if name, rest, ok := strings.Cut(addr, "://"); ok {
		if name != "tcp" && name != "rdma" {
			return "", fmt.Errorf("address %q: unknown transport %q; write HOST:PORT, tcp://HOST:PORT or rdma://HOST:PORT", addr, name)
		}
		hostPort = rest
	}
	host, port, err := net.SplitHostPort(hostPort)
	if err != nil || strings.ContainsFunc(host, notInHost) {
		return "", fmt.Errorf("address %q: not HOST:PORT; write it like 127.0.0.1:7400 or [::1]:7400", addr)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", fmt.Errorf("address %q: the port must be a number from 0 to 65535", addr)
	}
	return hostPort, nil
}

func notInHost(r rune) bool { return r == ' ' || r == '/' || !unicode.IsPrint(r) }

// Host returns the host in addr, which is what a certificate must name.
func Host(addr string) string {
	hostPort, _ := HostPort(addr)
	host, _, _ := net.SplitHostPort(hostPort)
	return host
}
