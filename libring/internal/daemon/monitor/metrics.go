package monitor

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// kind is a metric's type, as Prometheus spells it.
type kind string

const (
	gauge     kind = "gauge"
	counter   kind = "counter"
	histogram kind = "histogram"
)

// metric is one family, and how to get its samples from a reading. Tables of
// these make both the scrape and docs/operating/monitoring.md.
type metric[Reading any] struct {
	name   string
	kind   kind
	labels []string
	help   string
	emit   func(*Reading, samples)
}

// samples receives the samples of one metric during a scrape.
type samples struct {
	desc *prometheus.Desc
	kind kind
	out  chan<- prometheus.Metric
}

func (s samples) add(value float64, labels ...string) {
	valueType := prometheus.GaugeValue
	if s.kind == counter {
		valueType = prometheus.CounterValue
	}
	for i, label := range labels {
		labels[i] = strings.ToValidUTF8(label, "\uFFFD")
	}
	s.out <- prometheus.MustNewConstMetric(s.desc, valueType, value, labels...)
}

func (s samples) histogram(h *vitals.Histogram) {
	buckets := make(map[float64]uint64, len(h.Buckets))
	var below uint64
	for i, n := range h.Buckets[:len(h.Buckets)-1] {
		below += n
		buckets[float64(vitals.Bound(i))/1e9] = below
	}
	s.out <- prometheus.MustNewConstHistogram(s.desc, h.Count(), float64(h.Micros)/1e6, buckets)
}

// single is a metric with no labels.
func single[Reading any, N int | int64 | uint64](name string, k kind, help string, value func(*Reading) N) metric[Reading] {
	return metric[Reading]{name, k, nil, help, func(r *Reading, s samples) { s.add(float64(value(r))) }}
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// family is a table of metrics that is ready to be collected.
type family[Reading any] struct {
	metrics []metric[Reading]
	descs   []*prometheus.Desc
}

func newFamily[Reading any](metrics []metric[Reading]) family[Reading] {
	f := family[Reading]{metrics: metrics}
	for _, m := range metrics {
		f.descs = append(f.descs, prometheus.NewDesc(m.name, m.help, m.labels, nil))
	}
	return f
}

func (f family[Reading]) collect(r *Reading, out chan<- prometheus.Metric) {
	for i, m := range f.metrics {
		m.emit(r, samples{f.descs[i], m.kind, out})
	}
}

// collector describes nothing in advance, which Prometheus calls unchecked,
// because a standby or a stuck daemon exports fewer metrics.
type collector func(chan<- prometheus.Metric)

func (collector) Describe(chan<- *prometheus.Desc)       {}
func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }

// process is the reading that every role has.
type process struct {
	Identity
	vitals.Condition
	mapVersion uint64
	turning    bool
}

func processMetrics() []metric[process] {
	return []metric[process]{
		{"ring_info", gauge, []string{"name", "role", "domain", "version"}, "Always 1. Says which process this is.",
			func(p *process, s samples) { s.add(1, p.Name, p.Role, p.Domain, p.Version) }},
		single("ring_loop_turning", gauge, "1 if the main loop answered this scrape in time. If not, the role's own metrics are missing.",
			func(p *process) int { return bit(p.turning) }),
		single("ring_ready", gauge, "1 if /readyz would succeed.", func(p *process) int { return bit(p.Phase == vitals.Ready) }),
		{"ring_map_version", gauge, nil, "The latest map that the process has.", func(p *process, s samples) {
			if p.turning {
				s.add(float64(p.mapVersion))
			}
		}},
	}
}
