package sim

import (
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// changeRules sets a prefix or a temperature rule. The leader may refuse it.
func (w *world) changeRules() {
	m := w.raft.current()
	req := adminmsg.Request{Op: adminmsg.SetPrefix, Name: pick(w.rng, m.Memgests...).Name, Prefix: pick(w.rng, "h", "hot1", "bulk", "count")}
	if !w.oneIn(3) {
		req.Op, req.MoveTo, req.Prefix = adminmsg.SetTemperature, pick(w.rng, m.Memgests...).Name, pick(w.rng, "", "", "bulk")
		req.Idle, req.Hits, req.Force = max(time.Second, w.timeouts(0.2)), w.rng.IntN(4), !w.oneIn(4)
	}
	w.submit(req, func(r adminmsg.Reply) {
		w.reached[ruleSet] += int(count(r.Code == ""))
		w.excite()
	})
}

func (w *world) clearRules() {
	for _, rule := range w.raft.current().Rules.Temperatures {
		w.demand(adminmsg.Request{Op: adminmsg.ClearTemperature, Name: w.raft.current().Memgest(rule.Hot).Name})
	}
}

// accountRules permits the moves that temperature rules make.
func (w *world) accountRules(m *cluster.Map) {
	l := &w.ledger
	permit := func(from, to *cluster.Memgest, rule cluster.TemperatureRule) {
		if survives(to.Scheme) < survives(from.Scheme) && !rule.AllowWeaker {
			w.failf("map %d has a rule that weakens keys, from %v to %v", m.Version, from.Scheme, to.Scheme)
		}
		d := drain{l.named(from.Name), l.named(to.Name), m.Version}
		if !slices.ContainsFunc(l.drains, func(old drain) bool { return old.from == d.from && old.to == d.to }) {
			l.drains = append(l.drains, d)
		}
	}
	for _, rule := range m.Rules.Temperatures {
		if permit(m.Memgest(rule.Hot), m.Memgest(rule.Cold), rule); rule.Hits > 0 {
			permit(m.Memgest(rule.Cold), m.Memgest(rule.Hot), rule)
		}
	}
}

// homeOf returns the memgest that a map gives a new key.
func homeOf(m *cluster.Map, key string) cluster.MemgestID {
	home, longest := m.Default, 0
	for _, rule := range m.Rules.Prefixes {
		if strings.HasPrefix(key, rule.Prefix) && len(rule.Prefix) > longest {
			home, longest = rule.Memgest, len(rule.Prefix)
		}
	}
	return home
}

// closes returns a test of whether a map is deleting a memgest.
func (w *world) closes(g memgestRef) func(*cluster.Map) bool {
	return func(m *cluster.Map) bool {
		mg := m.MemgestNamed(w.ledger.memgests[g].name)
		return mg != nil && mg.Closing
	}
}
