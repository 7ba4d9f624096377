package control

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// Every new key is compared with every prefix, and every node gets them all.
const (
	maxPrefixes     = 256
	maxPrefixLength = 1024
)

func (p *Policy) serveRules(r *request) {
	rules := cluster.Rules{Prefixes: slices.Clone(p.m.Rules.Prefixes), Temperatures: slices.Clone(p.m.Rules.Temperatures)}
	if len(r.Prefix) > maxPrefixLength {
		p.fail(r, adminmsg.Invalid, "a prefix is at most %d bytes, not %d", maxPrefixLength, len(r.Prefix))
		return
	}
	switch r.Op {
	case adminmsg.SetPrefix, adminmsg.ClearPrefix:
		p.alterPrefix(r, &rules)
	case adminmsg.SetTemperature, adminmsg.ClearTemperature:
		p.alterTemperature(r, &rules)
	}
	if r.reply != nil {
		return
	}
	if !slices.Equal(rules.Prefixes, p.m.Rules.Prefixes) || !slices.Equal(rules.Temperatures, p.m.Rules.Temperatures) {
		p.edit().Rules = rules
	}
	policy := view.Policy{}
	for _, rule := range rules.Prefixes {
		policy.Prefixes = append(policy.Prefixes, view.PrefixRule{Prefix: rule.Prefix, Memgest: p.m.Memgest(rule.Memgest).Name})
	}
	for _, rule := range rules.Temperatures {
		policy.Temperatures = append(policy.Temperatures, view.TemperatureRule{
			Prefix: rule.Prefix, Hot: p.m.Memgest(rule.Hot).Name, Cold: p.m.Memgest(rule.Cold).Name,
			Idle: rule.Idle, Hits: rule.Hits, AllowWeaker: rule.AllowWeaker,
		})
	}
	p.succeed(r, body(&policy))
}

// usable returns a memgest that a rule may name, or fails the request.
func (p *Policy) usable(r *request, name string) *cluster.Memgest {
	mg := p.named(r, name)
	if mg != nil && mg.Closing {
		p.fail(r, adminmsg.Invalid, "memgest %q is being deleted", name)
		return nil
	}
	return mg
}

func (p *Policy) alterPrefix(r *request, rules *cluster.Rules) {
	before := len(rules.Prefixes)
	rules.Prefixes = slices.DeleteFunc(rules.Prefixes, func(rule cluster.PrefixRule) bool { return rule.Prefix == r.Prefix })
	if r.Op == adminmsg.ClearPrefix {
		if len(rules.Prefixes) == before {
			p.fail(r, adminmsg.NotFound, "no rule has the prefix %q; see policy show", r.Prefix)
		}
		return
	}
	switch mg := p.usable(r, r.Name); {
	case mg == nil:
	case r.Prefix == "":
		p.fail(r, adminmsg.Invalid, "an empty prefix matches every key; make %q the default memgest instead", r.Name)
	case len(rules.Prefixes) == maxPrefixes:
		p.fail(r, adminmsg.Invalid, "a cluster has at most %d prefix rules; clear one first", maxPrefixes)
	default:
		rules.Prefixes = append(rules.Prefixes, cluster.PrefixRule{Prefix: r.Prefix, Memgest: mg.ID})
		slices.SortFunc(rules.Prefixes, func(a, b cluster.PrefixRule) int {
			return cmp.Or(len(b.Prefix)-len(a.Prefix), cmp.Compare(a.Prefix, b.Prefix))
		})
	}
}

func (p *Policy) alterTemperature(r *request, rules *cluster.Rules) {
	hot := p.usable(r, r.Name)
	if hot == nil {
		return
	}
	before := len(rules.Temperatures)
	rules.Temperatures = slices.DeleteFunc(rules.Temperatures, func(rule cluster.TemperatureRule) bool { return rule.Hot == hot.ID })
	if r.Op == adminmsg.ClearTemperature {
		if len(rules.Temperatures) == before {
			p.fail(r, adminmsg.NotFound, "no temperature rule has %q as its hot memgest; see policy show", r.Name)
		}
		return
	}
	cold := p.usable(r, r.MoveTo)
	if cold == nil {
		return
	}
	others := (&cluster.Rules{Temperatures: rules.Temperatures}).Memgests()
	weakens := func(from, to *cluster.Memgest) bool {
		return to.Scheme.Survives() < from.Scheme.Survives() || to.Evictable && !from.Evictable
	}
	switch {
	case hot.ID == cold.ID:
		p.fail(r, adminmsg.Invalid, "memgest %q cannot be both hot and cold; name two memgests", r.Name)
	case slices.Contains(others, hot.ID) || slices.Contains(others, cold.ID):
		p.fail(r, adminmsg.Invalid, "%q or %q is in another temperature rule, and a memgest can be in only one; clear that, or create another memgest", r.Name, r.MoveTo)
	case r.Idle < time.Second:
		p.fail(r, adminmsg.Invalid, "the idle time is at least 1s, not %v", r.Idle)
	case r.Hits < 0:
		p.fail(r, adminmsg.Invalid, "the number of hits cannot be %d; 0 never moves a key back", r.Hits)
	case !r.Force && (weakens(hot, cold) || r.Hits > 0 && weakens(cold, hot)):
		p.fail(r, adminmsg.Invalid, "%q (%v) and %q (%v) differ in the failures that they survive or in being evictable, so this rule would make keys less safe; pass --allow-weaker if that is meant",
			hot.Name, hot.Scheme, cold.Name, cold.Scheme)
	default:
		rules.Temperatures = append(rules.Temperatures, cluster.TemperatureRule{
			Prefix: r.Prefix, Hot: hot.ID, Cold: cold.ID, Idle: r.Idle, Hits: r.Hits, AllowWeaker: r.Force,
		})
		slices.SortFunc(rules.Temperatures, func(a, b cluster.TemperatureRule) int { return cmp.Compare(a.Hot, b.Hot) })
	}
}
