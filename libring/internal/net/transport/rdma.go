package transport

import (
	"errors"
	"net"
	"strings"
	"sync"
	"syscall"

	"github.com/ringkv/ring/libring/rdma"
)

const rdmaPrefix = "rdma://"

// TCP returns the address at which the listener at addr takes TCP.
func TCP(addr string) string { return strings.TrimPrefix(addr, rdmaPrefix) }

// Like returns addr on RDMA if model is, and otherwise on TCP. Nodes name each
// other to clients with no transport, and each client keeps to its own.
func Like(model, addr string) string {
	if strings.HasPrefix(model, rdmaPrefix) {
		return rdmaPrefix + TCP(addr)
	}
	return TCP(addr)
}

// Between returns what the node at own dials to reach the node at peer: RDMA
// if both were told to use it.
func Between(own, peer string) string {
	if strings.HasPrefix(own, rdmaPrefix) {
		return peer
	}
	return TCP(peer)
}

// listenBoth listens on one port number with RDMA and TCP.
func listenBoth(hostPort string) (net.Listener, error) {
	host, wanted, _ := net.SplitHostPort(hostPort)
	for tries := 1; ; tries++ {
		verbs, err := rdma.Listen(hostPort)
		if err != nil {
			return nil, err
		}
		_, port, _ := net.SplitHostPort(verbs.Addr().String())
		tcp, err := net.Listen("tcp", net.JoinHostPort(host, port))
		if err == nil {
			return merge(tcp, verbs), nil
		}
		_ = verbs.Close()
		// A port that RDMA found free may be taken for TCP.
		if wanted != "0" || tries == 10 || !errors.Is(err, syscall.EADDRINUSE) {
			return nil, err
		}
	}
}

// merged accepts from several listeners, and has the address of the first.
type merged struct {
	parts    []net.Listener
	arrivals chan arrival
	closed   chan struct{}
	once     sync.Once
	tasks    sync.WaitGroup
}

type arrival struct {
	conn net.Conn
	err  error
}

func merge(parts ...net.Listener) *merged {
	m := &merged{parts: parts, arrivals: make(chan arrival), closed: make(chan struct{})}
	for _, l := range parts {
		m.tasks.Go(func() { m.forward(l) })
	}
	return m
}

func (m *merged) forward(l net.Listener) {
	for {
		conn, err := l.Accept()
		select {
		case m.arrivals <- arrival{conn, err}:
		case <-m.closed:
			if err == nil {
				_ = conn.Close()
			}
			return
		}
	}
}

func (m *merged) Accept() (net.Conn, error) {
	select {
	case a := <-m.arrivals:
		return a.conn, a.err
	case <-m.closed:
		return nil, net.ErrClosed
	}
}

func (m *merged) Close() (err error) {
	m.once.Do(func() { close(m.closed) })
	for _, l := range m.parts {
		err = errors.Join(err, l.Close())
	}
	m.tasks.Wait()
	return err
}

func (m *merged) Addr() net.Addr { return m.parts[0].Addr() }
