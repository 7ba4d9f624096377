//go:build rdma && cgo && linux

package rdma

// #include <stdlib.h>
// #include "verbs.h"
import "C"

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"syscall"
	"unsafe"
)

const (
	resolveMillis = 5000
	errNoDevice   = unsupported("this host has no RDMA device; check `rdma link`, and that the module rdma_ucm and the device's libibverbs provider are installed")
)

// endpoint is an rdma_cm identifier with an event channel of its own.
type endpoint struct {
	id      *C.struct_rdma_cm_id
	channel *C.struct_rdma_event_channel
	events  descriptor
}

// event is one connection event from rdma_cm.
type event struct{ c C.struct_ring_event }

func (ev *event) data() []byte { return C.GoBytes(unsafe.Pointer(&ev.c.data), C.RING_PRIVATE_DATA) }

// request returns the endpoint that asks to be accepted, or nil for any other event.
// It has no channel until it is detached.
func (ev *event) request() *endpoint {
	if ev.c.kind != C.RDMA_CM_EVENT_CONNECT_REQUEST {
		return nil
	}
	return &endpoint{id: ev.c.id}
}

// err says what an event means to someone who waited for another.
func (ev *event) err() error {
	switch ev.c.kind {
	case C.RDMA_CM_EVENT_REJECTED:
		if _, err := parseGreeting(ev.data()); err != nil && err != errNotRing {
			return err
		}
		return syscall.ECONNREFUSED
	case C.RDMA_CM_EVENT_DISCONNECTED:
		return syscall.ECONNRESET
	case C.RDMA_CM_EVENT_ADDR_ERROR, C.RDMA_CM_EVENT_ROUTE_ERROR:
		return noRoute(cmp.Or(errnoOf(ev.c.status), error(syscall.EHOSTUNREACH)))
	case C.RDMA_CM_EVENT_DEVICE_REMOVAL:
		return fmt.Errorf("%w: the RDMA device was removed", syscall.ECONNABORTED)
	case C.RDMA_CM_EVENT_UNREACHABLE:
		return fmt.Errorf("the peer's device does not answer: %w", syscall.EHOSTUNREACH)
	}
	return fmt.Errorf("%w: %s, status %d", syscall.ECONNABORTED, C.GoString(C.rdma_event_str(ev.c.kind)), ev.c.status)
}

func noRoute(err error) error {
	return explainForDevices(deviceDirectory, fmt.Errorf("no RDMA device serves that address (%w); use the address of an interface that `rdma link` lists", err))
}

func newEndpoint() (*endpoint, error) {
	e := new(endpoint)
	if err := e.openChannel(); err != nil {
		return nil, err
	}
	var id *C.struct_rdma_cm_id
	if failed, err := C.rdma_create_id(e.channel, &id, nil, C.RDMA_PS_TCP); failed != 0 {
		e.close()
		return nil, os.NewSyscallError("rdma_create_id", err)
	}
	e.id = id
	return e, nil
}

func (e *endpoint) openChannel() error {
	channel, err := C.rdma_create_event_channel()
	if channel == nil {
		if err == syscall.ENODEV || err == syscall.ENOENT || err == syscall.ENOSYS {
			return explainForDevices(deviceDirectory, errNoDevice)
		}
		return fmt.Errorf("cannot open /dev/infiniband/rdma_cm: %w", err)
	}
	e.channel = channel
	e.events, err = adopt(int(channel.fd))
	return err
}

// detach moves a request off its listener's channel, so that it can outlive it.
func (e *endpoint) detach() error {
	if err := e.openChannel(); err != nil {
		return err
	}
	if failed, err := C.rdma_migrate_id(e.id, e.channel); failed != 0 {
		return os.NewSyscallError("rdma_migrate_id", err)
	}
	return nil
}

// close destroys the endpoint. Its queue, if it has one, must be closed first.
func (e *endpoint) close() {
	if e.id != nil {
		C.rdma_destroy_id(e.id)
	}
	if e.channel != nil {
		_ = e.events.Close()
		e.channel.fd = -1
		C.rdma_destroy_event_channel(e.channel)
	}
	e.id, e.channel = nil, nil
}

// next waits for an event, until the deadline of e.events.
func (e *endpoint) next() (*event, error) {
	ev := new(event)
	var failure error
	err := e.events.raw.Read(func(uintptr) bool {
		failure = errnoOf(C.ring_next_event(e.channel, &ev.c))
		return failure != syscall.EAGAIN
	})
	return ev, cmp.Or(err, failure)
}

// withdrawn reports whether the dialer of a request has given up. Before a
// request is answered, that is the only event that can come.
func (e *endpoint) withdrawn() bool { return C.ring_next_event(e.channel, &new(event).c) == 0 }

func (e *endpoint) expect(kind C.enum_rdma_cm_event_type) (*event, error) {
	ev, err := e.next()
	if err == nil && ev.c.kind != kind {
		err = ev.err()
	}
	return ev, err
}

// lookup finds the IP address in a HOST:PORT, IPv4 if there is a choice.
func lookup(ctx context.Context, address string) (netip.AddrPort, error) {
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return netip.AddrPort{}, errors.New("the port must be a number from 0 to 65535")
	}
	ip, err := netip.ParseAddr(cmp.Or(host, "0.0.0.0"))
	if err != nil {
		ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		if err != nil {
			return netip.AddrPort{}, err
		}
		ip = slices.MinFunc(ips, func(a, b netip.Addr) int { return a.Unmap().BitLen() - b.Unmap().BitLen() })
	}
	return netip.AddrPortFrom(ip.Unmap(), uint16(port)), nil
}

func (e *endpoint) locate(at netip.AddrPort, local C.int) error {
	host, port := C.CString(at.Addr().String()), C.CString(strconv.Itoa(int(at.Port())))
	defer C.free(unsafe.Pointer(host))
	defer C.free(unsafe.Pointer(port))
	err := errnoOf(C.ring_locate(e.id, host, port, local, resolveMillis))
	if err == syscall.ENODEV || err == syscall.EADDRNOTAVAIL {
		return noRoute(err)
	}
	return err
}

func (e *endpoint) listen(at netip.AddrPort, backlog int) error {
	if err := e.locate(at, 1); err != nil {
		return err
	}
	if failed, err := C.rdma_listen(e.id, C.int(backlog)); failed != 0 {
		return os.NewSyscallError("rdma_listen", err)
	}
	return nil
}

// resolve finds the device and the path that lead to a peer.
func (e *endpoint) resolve(peer netip.AddrPort) error {
	if err := e.locate(peer, 0); err != nil {
		return err
	}
	if _, err := e.expect(C.RDMA_CM_EVENT_ADDR_RESOLVED); err != nil {
		return err
	}
	if failed, err := C.rdma_resolve_route(e.id, resolveMillis); failed != 0 {
		return noRoute(err)
	}
	_, err := e.expect(C.RDMA_CM_EVENT_ROUTE_RESOLVED)
	return err
}

// connect asks for a connection and returns the listener's greeting.
func (e *endpoint) connect(own greeting) (greeting, error) {
	ev, err := e.handshake(own, 0)
	if err != nil {
		return greeting{}, err
	}
	return parseGreeting(ev.data())
}

func (e *endpoint) accept(own greeting) error {
	_, err := e.handshake(own, 1)
	return err
}

func (e *endpoint) handshake(own greeting, accept C.int) (*event, error) {
	if err := errnoOf(C.ring_handshake(e.id, accept, unsafe.Pointer(&own.encode()[0]), greetingSize)); err != nil {
		return nil, err
	}
	return e.expect(C.RDMA_CM_EVENT_ESTABLISHED)
}

// reject turns a request down and closes it.
func (e *endpoint) reject(why verdict) {
	C.rdma_reject(e.id, unsafe.Pointer(&greeting{verdict: why}.encode()[0]), greetingSize)
	e.close()
}

// disconnect tells the peer, or answers it.
func (e *endpoint) disconnect() { C.rdma_disconnect(e.id) }

func (e *endpoint) localAddr() addr  { return e.name(1) }
func (e *endpoint) remoteAddr() addr { return e.name(0) }

func (e *endpoint) localPort() uint16 {
	var host [C.NI_MAXHOST]C.char
	return uint16(C.ring_name(e.id, 1, &host[0], C.NI_MAXHOST))
}

func (e *endpoint) name(local C.int) addr {
	var host [C.NI_MAXHOST]C.char
	port := C.ring_name(e.id, local, &host[0], C.NI_MAXHOST)
	return addr(net.JoinHostPort(C.GoString(&host[0]), strconv.Itoa(int(port))))
}

// deviceDirectory has an entry for each of the host's RDMA devices.
const deviceDirectory = "/sys/class/infiniband"
