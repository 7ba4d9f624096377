package monitor

import (
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// gate checks the login and the Host header of each request.
type gate struct {
	Config
	loginLog handshake.Throttle
}

// judge returns the status with which to refuse a request and why, or zero.
func (g *gate) judge(r *http.Request, need access.Level) (refusal int, why string) {
	users := g.Users()
	if len(users) == 0 {
		if g.AnyHost || namesThisHost(r.Host) {
			return 0, ""
		}
		return http.StatusForbidden, "with no [[user]], this listener answers only to localhost or an IP address; use one, add a user, or pass --insecure"
	}
	name, password, given := r.BasicAuth()
	switch user := users.Login([]byte(name), []byte(password)); {
	case !given || user == nil:
		if given && g.loginLog.Allow() {
			g.Log.Warn("refused an HTTP user or password", "client", r.RemoteAddr)
		}
		return http.StatusUnauthorized, "log in with the name and password of a [[user]]"
	case user.Level < need:
		return http.StatusForbidden, "this needs a user with admin access"
	}
	return 0, ""
}

// namesThisHost keeps out a web page whose own name has been made to resolve to
// loopback, which the browser would otherwise let read the replies.
func namesThisHost(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	return host == "" || strings.EqualFold(host, "localhost") || net.ParseIP(host) != nil
}

func (g *gate) require(need access.Level, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		refusal, why := g.judge(r, need)
		if refusal == 0 {
			next.ServeHTTP(w, r)
			return
		}
		if refusal == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", `Basic realm="Ring", charset="UTF-8"`)
		}
		refuse(w, refusal, why)
	}
}

// refuse also closes the connection, to free its place for a client that may log in.
func refuse(w http.ResponseWriter, code int, why string) {
	w.Header().Set("Connection", "close")
	http.Error(w, why, code)
}
