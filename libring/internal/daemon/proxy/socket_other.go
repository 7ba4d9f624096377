//go:build !linux

package proxy

import "net"

func asSocket(conn net.Conn) net.Conn { return conn }
