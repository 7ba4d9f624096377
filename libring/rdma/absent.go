//go:build !(rdma && cgo && linux)

package rdma

import (
	"context"
	"net"
)

const errNotBuilt = unsupported("this program was built without RDMA; build it on Linux with cgo, libibverbs-dev, librdmacm-dev and -tags rdma")

func (settings) dial(context.Context, string) (net.Conn, error) { return nil, errNotBuilt }
func (settings) listen(string) (net.Listener, error)            { return nil, errNotBuilt }
