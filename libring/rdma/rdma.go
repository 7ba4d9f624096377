// Package rdma carries byte streams over RDMA verbs, as a [net.Conn] and a
// [net.Listener].
//
// It needs Linux, cgo, libibverbs, librdmacm and the build tag "rdma". In any
// other build, and on a host with no RDMA device, [Dial] and [Listen] fail with
// an error that says which it is and matches [errors.ErrUnsupported]. Nothing
// falls back to TCP. AWS EFA cannot work, since it has no reliable connected
// queue pairs.
//
// A connection is one reliable queue pair. Each side writes straight into a
// ring buffer of the other's, and never sends what the other has no room for.
// Each connection has a protection domain of its own, so a peer can write to
// that one ring and read nothing, and every count that it reports is checked.
//
// A Write of up to 128 KiB rings the device's doorbell once, and neither Read
// nor Write allocates. A connection locks 512 KiB of memory until it is closed
// or its peer is found dead, and takes two file descriptors.
package rdma

import (
	"context"
	"errors"
	"net"
	"time"
)

const network = "rdma"

// settings are the same for every connection, except in tests.
type settings struct {
	// ringSize is what a dialer asks for, and the most that a listener grants.
	ringSize uint32
	// probeEvery is how often the peer's device must show that it is there.
	probeEvery time.Duration
	// inline is the limits on inline data to ask a device for, in order.
	inline []uint32
}

// Intel's irdma inlines 101 bytes, 96 in early versions, and 48 on the X722.
var defaults = settings{ringSize: 256 << 10, probeEvery: 5 * time.Second, inline: []uint32{220, 101, 96, 64, 48, 0}}

// Dial connects to the listener at address, a HOST:PORT whose host is reached
// through an RDMA device. The context bounds the attempt, not the connection.
//
// The connection also has a method CloseWrite() error, as a TCP one has. Its
// Close waits up to two seconds for what was written to reach the peer.
func Dial(ctx context.Context, address string) (net.Conn, error) {
	c, err := defaults.dial(ctx, address)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Addr: addr(address), Err: err}
	}
	return c, nil
}

// Listen accepts connections at address, a HOST:PORT. An empty host means every
// device, and port 0 a free port. RDMA's ports are apart from TCP's, so one
// number can serve both.
//
// The listener goes on after any error from Accept other than [net.ErrClosed].
// If its device is removed, Accept says so, and the listener takes its address
// again once a device serves it. It completes up to 32 connections ahead of
// Accept; further dialers wait.
func Listen(address string) (net.Listener, error) {
	l, err := defaults.listen(address)
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Addr: addr(address), Err: err}
	}
	return l, nil
}

// addr is a HOST:PORT.
type addr string

func (addr) Network() string  { return network }
func (a addr) String() string { return string(a) }

// unsupported says why there is no RDMA here.
type unsupported string

func (u unsupported) Error() string { return string(u) }
func (unsupported) Unwrap() error   { return errors.ErrUnsupported }
