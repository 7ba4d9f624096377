package monitor

import (
	"context"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// Startup stands in for a daemon that has yet to open its ports. That can take
// a while if its name does not resolve, and probes need an answer meanwhile.
type Startup struct {
	id      Identity
	current atomic.Pointer[Subject]
}

// NewStartup returns a stand-in that says that the daemon is starting.
func NewStartup(id Identity) *Startup {
	s := &Startup{id: id}
	s.Show(vitals.Condition{Phase: vitals.Starting, Detail: "opening its ports"})
	return s
}

// Show sets what the stand-in says.
func (s *Startup) Show(c vitals.Condition) {
	common := newFamily(processMetrics())
	s.Become(Subject{
		Condition: func(context.Context) (vitals.Condition, error) { return c, nil },
		collect: func(_ context.Context, out chan<- prometheus.Metric) {
			common.collect(&process{Identity: s.id, Condition: c, turning: true}, out)
		},
		page: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, c.String(), http.StatusServiceUnavailable) }),
	})
}

// Become passes all questions to the real daemon from now on.
func (s *Startup) Become(daemon Subject) { s.current.Store(&daemon) }

// Subject returns one that answers for the stand-in, and later for the daemon.
func (s *Startup) Subject() Subject {
	return Subject{
		Condition: func(ctx context.Context) (vitals.Condition, error) { return s.current.Load().Condition(ctx) },
		collect:   func(ctx context.Context, out chan<- prometheus.Metric) { s.current.Load().collect(ctx, out) },
		page:      http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.current.Load().page.ServeHTTP(w, r) }),
	}
}
