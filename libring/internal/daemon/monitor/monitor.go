// Package monitor is a daemon's HTTP listener: metrics, probes, profiles and a
// leader's page.
//
// Nothing here changes the cluster or shows a key. Metrics are made at each
// scrape from one reading of the daemon's loop, so an unscraped daemon pays for
// none of them.
package monitor

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// readTimeout is how long a reading of the daemon may take. A leader's scrape
// takes two, and Prometheus waits 10 s.
const readTimeout = 3 * time.Second

// Identity says which process is watched.
type Identity struct{ Name, Role, Domain, Version string }

// Subject is a daemon to be watched. Node and Leader make one.
type Subject struct {
	// Condition fails unless the daemon's loop turns before the context ends.
	Condition func(context.Context) (vitals.Condition, error)

	collect func(context.Context, chan<- prometheus.Metric)
	page    http.Handler
}

// Config is a listener's settings.
type Config struct {
	// Users returns those who may log in. With none, nobody has to.
	Users func() access.Users
	// AnyHost takes requests for any host name even with no users.
	AnyHost bool
	TLS     *tls.Config
	Pprof   bool
	// Settings is read at each scrape.
	Settings func() Settings
	Log      *slog.Logger
}

// Serve answers on l until the returned function is called.
func Serve(l net.Listener, s Subject, c Config) (stop func()) {
	server := &http.Server{
		Handler: handler(s, c), ErrorLog: slog.NewLogLogger(c.Log.Handler(), slog.LevelDebug),
		ReadTimeout: 5 * time.Second, WriteTimeout: 15 * time.Second, IdleTimeout: 90 * time.Second, MaxHeaderBytes: 16 << 10,
	}
	limitConns(server)
	if c.TLS != nil {
		l = tls.NewListener(l, c.TLS)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(l); err != http.ErrServerClosed {
			c.Log.Error("the HTTP listener has failed; the daemon runs on without it", "error", err)
		}
	}()
	return func() {
		_ = server.Close()
		<-done
	}
}

func handler(s Subject, c Config) http.Handler {
	settings := newFamily(settingsMetrics())
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector(func(out chan<- prometheus.Metric) {
			ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
			defer cancel()
			s.collect(ctx, out)
			settings.collect(new(c.Settings()), out)
		}))
	g, mux := &gate{Config: c}, http.NewServeMux()
	// A compressor takes more memory than all the rest of a scrape.
	mux.Handle("/metrics", g.require(access.Read, promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		DisableCompression: true, ErrorHandling: promhttp.ContinueOnError, ErrorLog: slog.NewLogLogger(c.Log.Handler(), slog.LevelWarn),
	})))
	mux.Handle("/healthz", probe(s, g, false))
	mux.Handle("/readyz", probe(s, g, true))
	mux.Handle("/debug/pprof/", g.require(access.Admin, profiles(c.Pprof)))
	mux.Handle("/", g.require(access.Read, s.page))
	return readOnly(mux)
}

// probe answers anyone, since load balancers have no password, but gives its
// reasons only to those who could read the metrics.
func probe(s Subject, g *gate, mustBeReady bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), readTimeout)
		defer cancel()
		condition, err := s.Condition(ctx)
		code, verdict, why := http.StatusOK, "ok", condition.String()
		switch {
		case err != nil:
			code, verdict, why = http.StatusServiceUnavailable, "stuck", err.Error()
		case mustBeReady && condition.Phase != vitals.Ready:
			code, verdict = http.StatusServiceUnavailable, "not ready"
		}
		if refusal, _ := g.judge(r, access.Read); refusal == 0 {
			verdict += "\n" + why
		} else {
			w.Header().Set("Connection", "close")
		}
		w.WriteHeader(code)
		_, _ = fmt.Fprintln(w, verdict)
	}
}

// nodePage is what a data node has in place of a status page.
func nodePage(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != "/" {
		w.WriteHeader(http.StatusNotFound)
	}
	_, _ = fmt.Fprintln(w, "A Ring data node serves /metrics, /healthz and /readyz. The status page is on any leader.")
}

func readOnly(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Type", "text/plain; charset=utf-8")
		h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			h.Set("Allow", "GET, HEAD")
			refuse(w, http.StatusMethodNotAllowed, "this listener only reads; change the cluster with ring-client")
			return
		}
		next.ServeHTTP(w, r)
	}
}
