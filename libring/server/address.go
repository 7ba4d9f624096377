package server

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/setting"
)

// address is a checked [TRANSPORT://]HOST:PORT.
type address struct {
	prefix, host string
	port         int
}

func parseAddress(flag, text string) (address, error) {
	parsed, err := setting.ParseAddress(text)
	switch {
	case err != nil:
		return address{}, usagef("%s: %w", flag, err)
	case parsed.User != "" || parsed.Password != "":
		return address{}, usagef("%s: a daemon's address takes no user or password; write %s", flag, parsed)
	case parsed.TLS:
		return address{}, usagef("%s: a daemon's address cannot turn on TLS; write %s, and give a certificate with --tls-cert or --peer-cert", flag, parsed)
	}
	a := address{host: parsed.Host, port: parsed.Port}
	if parsed.RDMA {
		a.prefix = "rdma://"
	}
	return a, nil
}

// parseRemote reads an address that others will dial.
func parseRemote(flag, text string) (address, error) {
	a, err := parseAddress(flag, text)
	if err == nil && (a.wildcard() || a.port == 0) {
		err = usagef("%s %q: nobody can connect to that; give a host's own name or address, and its port", flag, text)
	}
	return a, err
}

func (a address) String() string { return a.prefix + net.JoinHostPort(a.host, strconv.Itoa(a.port)) }

func (a address) wildcard() bool { return a.host == "" || net.ParseIP(a.host).IsUnspecified() }

// guard refuses a listener that other hosts could reach, unless it is allowed.
func (a address) guard(flag string, allowed bool, remedy string) error {
	if allowed {
		return nil
	}
	ips, err := net.LookupIP(a.host)
	if err == nil && !slices.ContainsFunc(ips, func(ip net.IP) bool { return !ip.IsLoopback() }) {
		return nil
	}
	return usagef("%s %s is not loopback and would be open to anyone; %s, or pass --insecure", flag, a, remedy)
}

// listen opens a listener and returns it with the port that it got.
func (a address) listen(flag string) (net.Listener, address, error) {
	l, err := transport.Listen(a.String())
	if err != nil {
		return nil, a, fmt.Errorf("%s %s: %w", flag, a, err)
	}
	if _, port, err := net.SplitHostPort(l.Addr().String()); err == nil {
		a.port, _ = strconv.Atoi(port)
	}
	return l, a, nil
}

// advertised returns the address under which others reach a listener. The
// text may be empty, or a host alone. The transport is the listener's.
func (a address) advertised(flag, text string) (address, error) {
	if text == "" {
		if a.wildcard() {
			return a, usagef("%s listens on every address, so others cannot be told where to connect; set %s HOST[:PORT]", a, flag)
		}
		return a, nil
	}
	host := strings.Trim(text, "[]")
	if !strings.Contains(host, ":") || net.ParseIP(host) != nil {
		text = address{prefix: a.prefix, host: host, port: a.port}.String()
	}
	given, err := parseRemote(flag, text)
	if err == nil && given.prefix != a.prefix && strings.Contains(text, "://") {
		err = usagef("%s %q: the listener at %s has another transport; leave the transport out", flag, text, a)
	}
	given.prefix = a.prefix
	return given, err
}
