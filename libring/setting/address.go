package setting

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"unicode"
)

// redisPort is the port of a Redis URL that names none.
const redisPort = "6379"

// Address is where a process listens, and what a URL says about reaching it.
type Address struct {
	// Host has no brackets. In an address to listen on, it may be empty.
	Host string
	Port int
	// RDMA is set by rdma://, and TLS by rediss://.
	RDMA, TLS bool
	// User and Password are from redis://USER:PASSWORD@HOST.
	User, Password string
}

// String returns HOST:PORT or rdma://HOST:PORT, which is how Ring's processes
// name each other. It leaves out TLS and the login.
func (a Address) String() string {
	hostPort := net.JoinHostPort(a.Host, strconv.Itoa(a.Port))
	if a.RDMA {
		return "rdma://" + hostPort
	}
	return hostPort
}

// ParseAddress reads HOST:PORT, tcp://HOST:PORT, rdma://HOST:PORT or
// redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/0]. It looks up no name.
func ParseAddress(text string) (Address, error) {
	a, err := parseAddress(strings.TrimSpace(text))
	if err != nil {
		return Address{}, fmt.Errorf("address %.300q: %w", withoutLogin(text), err)
	}
	return a, nil
}

func parseAddress(text string) (a Address, err error) {
	scheme, rest, hasScheme := strings.Cut(text, "://")
	if !hasScheme {
		scheme, rest = "tcp", text
	}
	switch scheme = strings.ToLower(scheme); scheme {
	case "tcp", "rdma":
		a.RDMA = scheme == "rdma"
		rest = strings.TrimSuffix(rest, "/")
	case "redis", "rediss", "valkey", "valkeys":
		a.TLS = scheme == "rediss" || scheme == "valkeys"
		if rest, err = a.readRedisURL(rest); err != nil {
			return a, err
		}
	default:
		return a, errors.New("unknown transport; write HOST:PORT, redis://HOST:PORT or rdma://HOST:PORT")
	}
	host, port, err := net.SplitHostPort(rest)
	if err != nil || strings.ContainsFunc(host, notInHost) {
		return a, errors.New("not HOST:PORT; write it like 127.0.0.1:7400 or [::1]:7400")
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return a, errors.New("the port must be a number from 0 to 65535")
	}
	a.Host, a.Port = host, int(number)
	return a, nil
}

func notInHost(r rune) bool { return strings.ContainsRune(" /@", r) || !unicode.IsPrint(r) }

// readRedisURL takes the login from what follows "redis://", and returns the
// HOST:PORT. Package url would refuse an IPv6 zone, or a password with a bare
// "/" or "#", and would quote the password in its error.
func (a *Address) readRedisURL(rest string) (hostPort string, _ error) {
	if at := strings.LastIndexByte(rest, '@'); at >= 0 {
		user, password, _ := strings.Cut(rest[:at], ":")
		var userErr, passwordErr error
		a.User, userErr = url.PathUnescape(user)
		a.Password, passwordErr = url.PathUnescape(password)
		if userErr != nil || passwordErr != nil {
			return "", errors.New("in a URL's user or password, write % as %25")
		}
		rest = rest[at+1:]
	}
	if strings.Contains(rest, "?") {
		return "", errors.New("options in a URL are not supported; leave out the ? and what follows")
	}
	hostPort, database, _ := strings.Cut(rest, "/")
	if database != "" && database != "0" {
		return "", errors.New("there is only database 0; leave out what follows the port")
	}
	if hostPort != "" && (!strings.Contains(hostPort, ":") || strings.HasSuffix(hostPort, "]")) {
		hostPort += ":" + redisPort
	}
	return hostPort, nil
}

// withoutLogin returns a possibly malformed address with *** in place of each
// part that could be a password.
func withoutLogin(text string) string {
	scheme, rest, isURL := strings.Cut(text, "://")
	if isURL && !strings.ContainsAny(scheme, ":@") {
		scheme += "://"
	} else {
		scheme, rest, isURL = "", text, false
	}
	if at := strings.LastIndexByte(rest, '@'); at >= 0 {
		rest = "***" + rest[at:]
	} else if user, after, ok := strings.Cut(rest, ":"); ok && isURL && user != "[" && strings.Trim(after, "0123456789/") != "" {
		// A list that was split at a comma in a password leaves redis://USER:PASS.
		rest = user + ":***"
	}
	if before, _, ok := strings.Cut(rest, "?"); ok {
		rest = before + "?***"
	}
	return scheme + rest
}

// ParseAddresses reads the addresses of some nodes of one cluster. A client
// reaches every node in the same way, so they must agree on RDMA and TLS. A
// login in any of them is returned in all.
func ParseAddresses(texts []string) ([]Address, error) {
	if len(texts) == 0 {
		return nil, errors.New("no address given; name at least one data node as HOST:PORT")
	}
	addresses := make([]Address, len(texts))
	var user, password string
	for i, text := range texts {
		a, err := ParseAddress(text)
		if err != nil {
			return nil, err
		}
		addresses[i] = a
		switch first := addresses[0]; {
		case a.RDMA != first.RDMA:
			return nil, fmt.Errorf("%q and %q differ in transport; write rdma:// before every address or none", first, a)
		case a.TLS != first.TLS:
			return nil, fmt.Errorf("%q and %q differ in TLS; write rediss:// before every address or none", first, a)
		case a.User == "" && a.Password == "":
		case user == "" && password == "":
			user, password = a.User, a.Password
		case a.User != user || a.Password != password:
			return nil, fmt.Errorf("%q has another user or password than an address before it; give one login", a)
		}
	}
	for i := range addresses {
		addresses[i].User, addresses[i].Password = user, password
	}
	return addresses, nil
}
