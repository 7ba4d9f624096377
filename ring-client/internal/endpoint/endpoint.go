// Package endpoint reaches data nodes for the tools that speak RESP themselves
// instead of using the Go client. An address is HOST:PORT, with "tcp://" or
// "rdma://" before it or not, and a redirect never changes the transport.
package endpoint

import (
	"context"
	"net"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/rdma"
)

const rdmaPrefix = "rdma://"

// Dial connects to addr. The context bounds the attempt, not the connection.
func Dial(ctx context.Context, addr string) (net.Conn, error) {
	if hostPort, ok := strings.CutPrefix(addr, rdmaPrefix); ok {
		return rdma.Dial(ctx, hostPort)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", strings.TrimPrefix(addr, "tcp://"))
}

// Named returns the address of a node that the one at asked has named. No host
// means that node's own.
func Named(host string, port int64, asked string) string {
	if host == "" {
		host = hostOf(asked)
	}
	return Like(asked, net.JoinHostPort(host, strconv.FormatInt(port, 10)))
}

func hostOf(addr string) string {
	host, _, _ := net.SplitHostPort(strings.TrimPrefix(strings.TrimPrefix(addr, rdmaPrefix), "tcp://"))
	return host
}

// Like returns addr on RDMA if model is, and otherwise on TCP.
func Like(model, addr string) string {
	addr = strings.TrimPrefix(addr, rdmaPrefix)
	if strings.HasPrefix(model, rdmaPrefix) {
		return rdmaPrefix + addr
	}
	return addr
}
