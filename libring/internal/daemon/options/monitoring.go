package options

import "strings"

// Monitoring is the settings of every daemon's HTTP listener.
type Monitoring struct {
	HTTP     string `name:"http" placeholder:"HOST:PORT" help:"Where to serve /metrics, /healthz, /readyz and a leader's status page (default: nowhere)."`
	HTTPCert string `name:"http-cert" placeholder:"FILE" help:"A PEM certificate. With it --http takes only HTTPS."`
	HTTPKey  string `name:"http-key" placeholder:"FILE" help:"The private key of --http-cert."`
	Pprof    bool   `help:"Also serve Go's profiles on --http, under /debug/pprof/."`
}

// httpListener returns nil if --http is not set.
func (m Monitoring) httpListener(protected bool) (*Listener, error) {
	if m.HTTP == "" {
		if m.Pprof {
			return nil, usagef("--pprof needs a listener; add --http 127.0.0.1:PORT")
		}
		return nil, nil
	}
	hostPort, https := strings.CutPrefix(strings.TrimPrefix(m.HTTP, "http://"), "https://")
	if https && m.HTTPCert == "" {
		return nil, usagef("--http starts with https://, which needs --http-cert and --http-key")
	}
	a, err := parseAddress("--http", hostPort)
	if err != nil {
		return nil, err
	}
	if a.RDMA {
		return nil, usagef("--http %q: HTTP runs only over TCP; write HOST:PORT", m.HTTP)
	}
	return new(newListener("--http", a, protected, addUser)), nil
}
