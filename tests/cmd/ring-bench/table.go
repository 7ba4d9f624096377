package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	ring "github.com/ringkv/ring/libring"
)

// schemesSuite prints Markdown, with a line for each scheme.
func schemesSuite(p *plan) {
	const keys = 200_000
	p.rounds = 1
	type line struct {
		scheme                                  string
		traffic, memory, latency, survives, gap *series
	}
	var lines []line
	for _, c := range []struct{ memgest, scheme string }{
		{"plain", "rep(1)"}, {"copied", "rep(3)"}, {"quorum", "rep(3,ack=quorum)"},
		{"coded", "srs(3,2)"}, {"short", fmt.Sprintf("srs(3,2,batch=%v)", shortBatch)},
		{"long", fmt.Sprintf("srs(3,2,batch=%v)", longBatch)}, {"re31", "re(3,1)"},
	} {
		b, l := p.created(c.memgest, c.scheme, keys, kib), line{scheme: c.scheme}
		b.kills = 1
		add := func(name, unit string, m measurement) *series {
			s := p.measure(b, name, unit, m)
			p.show(c.scheme, s)
			return s
		}
		l.traffic = add("traffic", "x raw", loadTraffic)
		l.memory = add("memory", "x raw", memoryPerKey(keySize+kib))
		l.latency = add("lone write", "ms", withClient(func(ctx context.Context, s *site, client *ring.Client) (float64, error) {
			return s.loneWrite(ctx, client, s.memgest)
		}))
		l.survives = add("survives", "failures", withClient(func(ctx context.Context, s *site, client *ring.Client) (float64, error) {
			m, err := client.Admin().Memgest(ctx, s.memgest)
			return float64(m.SurvivesNow), err
		}))
		if c.scheme != "rep(1)" {
			l.gap = add("failover gap", "s", gapWithin(3*time.Second))
		}
		lines = append(lines, l)
	}
	p.page = func() string {
		var b strings.Builder
		b.WriteString("| Scheme | Memory | Write latency | Traffic between nodes | Failover gap | Failures survived |\n| --- | --- | --- | --- | --- | --- |\n")
		cell := func(s *series, format string) string {
			if s == nil {
				return ""
			} else if math.IsInf(s.values[0], 0) {
				return "unbounded"
			}
			return fmt.Sprintf(format, s.values[0])
		}
		for _, l := range lines {
			fmt.Fprintf(&b, "| `%s` | %s | %s | %s | %s | %s |\n", l.scheme, cell(l.memory, "%.2fx"), cell(l.latency, "%.2f ms"),
				cell(l.traffic, "%.2fx"), cmp.Or(cell(l.gap, "%.2f s"), "keys are lost"), cell(l.survives, "%.0f"))
		}
		return b.String()
	}
}
