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
	"strings"
	"syscall"

	"github.com/ringkv/ring/libring/rdma"
	"github.com/ringkv/ring/libring/setting"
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

// HostPort checks addr and returns it without its transport's name. Addresses
// pass between processes, and older ones read only the forms in the package
// comment, so the other spellings that a person may type are refused here.
func HostPort(addr string) (string, error) {
	a, err := setting.ParseAddress(addr)
	if err != nil {
		return "", err
	}
	hostPort := strings.TrimPrefix(strings.TrimPrefix(addr, rdmaPrefix), "tcp://")
	if strings.ContainsAny(hostPort, "/") || addr != strings.TrimSpace(addr) {
		return "", fmt.Errorf("an address is not HOST:PORT; write it as %s", a)
	}
	return hostPort, nil
}

// Host returns the host in addr, which is what a certificate must name.
func Host(addr string) string {
	hostPort, _ := HostPort(addr)
	host, _, _ := net.SplitHostPort(hostPort)
	return host
}
