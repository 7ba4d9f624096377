package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	ring "github.com/ringkv/ring/libring"
)

func schemesSuite(p *plan) {
	const keys = 200_000
	p.rounds = 1
	for _, c := range []struct{ memgest, scheme string }{
		{"plain", "rep(1)"}, {"copied", "rep(3)"}, {"quorum", "rep(3,ack=quorum)"},
		{"coded", "srs(3,2)"}, {"short", fmt.Sprintf("srs(3,2,batch=%v)", shortBatch)},
		{"long", fmt.Sprintf("srs(3,2,batch=%v)", longBatch)}, {"re31", "re(3,1)"},
	} {
		b := p.created(c.memgest, c.scheme, keys, kib)
		b.kills = 1
		add := func(name, unit string, m measurement) { p.show(c.scheme, p.measure(b, name, unit, m)) }
		add("traffic", "x raw", loadTraffic)
		add("memory", "x raw", memoryPerKey(keySize+kib))
		add("lone write", "ms", withClient(func(ctx context.Context, s *site, client *ring.Client) (float64, error) {
			return s.loneWrite(ctx, client, s.memgest)
		}))
		add("survives", "failures", withClient(func(ctx context.Context, s *site, client *ring.Client) (float64, error) {
			m, err := client.Admin().Memgest(ctx, s.memgest)
			return float64(m.SurvivesNow), err
		}))
		if c.scheme != "rep(1)" {
			add("failover gap", "s", gapWithin(3*time.Second))
		}
	}
}

// schemesTable is Markdown, with a line for each scheme.
func schemesTable(rows []rowResult) string {
	var schemes []string
	figures := map[[2]string]value{}
	for _, r := range rows {
		schemes, figures[[2]string{r.Label, r.Figure.Name}] = including(schemes, r.Label), r.Figure.Median
	}
	lines := [][]string{{"Scheme", "Memory", "Write latency", "Traffic between nodes", "Failover gap", "Failures survived"}}
	for _, scheme := range schemes {
		cell := func(name, format string) string {
			v, ok := figures[[2]string{scheme, name}]
			if !ok {
				return ""
			} else if !v.finite() {
				return "unbounded"
			}
			return fmt.Sprintf(format, v)
		}
		lines = append(lines, []string{"`" + scheme + "`", cell("memory", "%.2fx"), cell("lone write", "%.2f ms"), cell("traffic", "%.2fx"),
			cmp.Or(cell("failover gap", "%.2f s"), "keys are lost"), cell("survives", "%.0f")})
	}
	return markdownTable(lines)
}
