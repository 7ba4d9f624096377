package options

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/setting"
)

func parseAddress(flag, text string) (setting.Address, error) {
	a, err := setting.ParseAddress(text)
	switch {
	case err != nil:
		return a, usagef("%s: %w", flag, err)
	case a.User != "" || a.Password != "":
		return a, usagef("%s: a daemon's address takes no user or password; write %s", flag, a)
	case a.TLS:
		return a, usagef("%s: a daemon's address cannot turn on TLS; write %s, and give a certificate with --tls-cert or --peer-cert", flag, a)
	}
	return a, nil
}

// parseRemote reads an address that others will dial.
func parseRemote(flag, text string) (setting.Address, error) {
	a, err := parseAddress(flag, text)
	if err == nil && (wildcard(a) || a.Port == 0) {
		err = usagef("%s %q: nobody can connect to that; give a host's own name or address, and its port", flag, text)
	}
	return a, err
}

func wildcard(a setting.Address) bool { return a.Host == "" || net.ParseIP(a.Host).IsUnspecified() }

// advertised returns the address under which others reach a listener. The
// text may be empty, or a host alone. The transport is the listener's.
func advertised(listener setting.Address, flag, text string) (setting.Address, error) {
	if text == "" {
		if wildcard(listener) {
			return listener, usagef("%s listens on every address, so others cannot be told where to connect; set %s HOST[:PORT]", listener, flag)
		}
		return listener, nil
	}
	host := strings.Trim(text, "[]")
	if !strings.Contains(host, ":") || net.ParseIP(host) != nil {
		text = setting.Address{RDMA: listener.RDMA, Host: host, Port: listener.Port}.String()
	}
	given, err := parseRemote(flag, text)
	if err == nil && given.RDMA != listener.RDMA && strings.Contains(text, "://") {
		err = usagef("%s %q: the listener at %s has another transport; leave the transport out", flag, text, listener)
	}
	given.RDMA = listener.RDMA
	return given, err
}

// The ways to make a listener safe for other hosts to reach.
const (
	addUser   = "add a [[user]] to the file that --config names"
	addSecret = "give every node and leader --secret-file or --peer-cert"
)

// Listener is an address to listen on.
type Listener struct {
	setting.Address
	// Flag is the one that sets the address.
	Flag string
	// lacks is set if the listener would let anyone in, and says how to change
	// that. Such a listener may bind only loopback.
	lacks string
}

func newListener(flag string, a setting.Address, protected bool, remedy string) Listener {
	if protected {
		remedy = ""
	}
	return Listener{Address: a, Flag: flag, lacks: remedy}
}

// Named reports whether the host is a name, and so has to be looked up.
func (l Listener) Named() bool {
	_, err := netip.ParseAddr(l.Host)
	return l.Host != "" && err != nil
}

// Resolve returns the address with an IP in place of a name. Binding that, and
// not the name, means that what was checked is what is bound. A listener that
// would be open to anyone gives a [UsageError]; other errors are the lookup's.
func (l Listener) Resolve(ctx context.Context) (setting.Address, error) {
	var ips []net.IPAddr
	if l.Host != "" {
		var err error
		if ips, err = net.DefaultResolver.LookupIPAddr(ctx, l.Host); err != nil {
			return l.Address, err
		}
	}
	beyondLoopback := len(ips) == 0 || slices.ContainsFunc(ips, func(ip net.IPAddr) bool { return !ip.IP.IsLoopback() })
	if beyondLoopback && l.lacks != "" {
		return l.Address, usagef("%s %s is not loopback and would be open to anyone; %s, or pass --insecure", l.Flag, l.Address, l.lacks)
	}
	resolved := l.Address
	if len(ips) > 0 && l.Named() {
		// Like net.Listen, take the first IPv4 address if there is one.
		resolved.Host = ips[max(0, slices.IndexFunc(ips, func(ip net.IPAddr) bool { return ip.IP.To4() != nil }))].String()
	}
	return resolved, nil
}

// checkExposure makes Resolve's check early, for the listeners that need no lookup.
func checkExposure(listeners ...*Listener) error {
	for _, l := range listeners {
		if l != nil && !l.Named() {
			if _, err := l.Resolve(context.Background()); err != nil {
				return err
			}
		}
	}
	return nil
}
