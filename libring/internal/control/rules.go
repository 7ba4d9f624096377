package control

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// ruleAdmin changes the prefix and temperature rules. A rule never names a memgest
// that is closing.
type ruleAdmin struct {
	*draft
}

// Every new key is compared with every prefix, and every node gets them all.
const (
	maxPrefixes     = 256
	maxPrefixLength = 1024
)

func (ra *ruleAdmin) serve(r *request) {
	rules := cluster.Rules{Prefixes: slices.Clone(ra.m.Rules.Prefixes), Temperatures: slices.Clone(ra.m.Rules.Temperatures)}
	if len(r.Prefix) > maxPrefixLength {
		r.fail(adminmsg.Invalid, "a prefix is at most %d bytes, not %d", maxPrefixLength, len(r.Prefix))
		return
	}
	switch r.Op {
	case adminmsg.SetPrefix, adminmsg.ClearPrefix:
		ra.alterPrefix(r, &rules)
	case adminmsg.SetTemperature, adminmsg.ClearTemperature:
		ra.alterTemperature(r, &rules)
	}
	if r.reply != nil {
		return
	}
	if !slices.Equal(rules.Prefixes, ra.m.Rules.Prefixes) || !slices.Equal(rules.Temperatures, ra.m.Rules.Temperatures) {
		ra.edit().Rules = rules
	}
	policy := view.Policy{}
	for _, rule := range rules.Prefixes {
		policy.Prefixes = append(policy.Prefixes, view.PrefixRule{Prefix: rule.Prefix, Memgest: ra.m.Memgest(rule.Memgest).Name})
	}
	for _, rule := range rules.Temperatures {
		policy.Temperatures = append(policy.Temperatures, view.TemperatureRule{
			Prefix: rule.Prefix, Hot: ra.m.Memgest(rule.Hot).Name, Cold: ra.m.Memgest(rule.Cold).Name,
			Idle: rule.Idle, Hits: rule.Hits, AllowWeaker: rule.AllowWeaker,
		})
	}
	r.succeed(body(&policy))
}

// usable returns a memgest that a rule may name, or fails the request.
func (ra *ruleAdmin) usable(r *request, name string) *cluster.Memgest {
	mg := r.memgest(name)
	if mg != nil && mg.Closing {
		r.fail(adminmsg.Invalid, "memgest %q is being deleted", name)
		return nil
	}
	return mg
}

func (ra *ruleAdmin) alterPrefix(r *request, rules *cluster.Rules) {
	before := len(rules.Prefixes)
	rules.Prefixes = slices.DeleteFunc(rules.Prefixes, func(rule cluster.PrefixRule) bool { return rule.Prefix == r.Prefix })
	if r.Op == adminmsg.ClearPrefix {
		if len(rules.Prefixes) == before {
			r.fail(adminmsg.NotFound, "no rule has the prefix %q; see policy show", r.Prefix)
		}
		return
	}
	switch mg := ra.usable(r, r.Name); {
	case mg == nil:
	case r.Prefix == "":
		r.fail(adminmsg.Invalid, "an empty prefix matches every key; make %q the default memgest instead", r.Name)
	case len(rules.Prefixes) == maxPrefixes:
		r.fail(adminmsg.Invalid, "a cluster has at most %d prefix rules; clear one first", maxPrefixes)
	default:
		rules.Prefixes = append(rules.Prefixes, cluster.PrefixRule{Prefix: r.Prefix, Memgest: mg.ID})
		slices.SortFunc(rules.Prefixes, func(a, b cluster.PrefixRule) int {
			return cmp.Or(len(b.Prefix)-len(a.Prefix), cmp.Compare(a.Prefix, b.Prefix))
		})
	}
}

func (ra *ruleAdmin) alterTemperature(r *request, rules *cluster.Rules) {
	hot := ra.usable(r, r.Name)
	if hot == nil {
		return
	}
	before := len(rules.Temperatures)
	rules.Temperatures = slices.DeleteFunc(rules.Temperatures, func(rule cluster.TemperatureRule) bool { return rule.Hot == hot.ID })
	if r.Op == adminmsg.ClearTemperature {
		if len(rules.Temperatures) == before {
			r.fail(adminmsg.NotFound, "no temperature rule has %q as its hot memgest; see policy show", r.Name)
		}
		return
	}
	cold := ra.usable(r, r.MoveTo)
	if cold == nil {
		return
	}
	others := (&cluster.Rules{Temperatures: rules.Temperatures}).Memgests()
	weakens := func(from, to *cluster.Memgest) bool {
		return to.Scheme.Survives() < from.Scheme.Survives() || to.Evictable && !from.Evictable
	}
	switch {
	case hot.ID == cold.ID:
		r.fail(adminmsg.Invalid, "memgest %q cannot be both hot and cold; name two memgests", r.Name)
	case slices.Contains(others, hot.ID) || slices.Contains(others, cold.ID):
		r.fail(adminmsg.Invalid, "%q or %q is in another temperature rule, and a memgest can be in only one; clear that, or create another memgest", r.Name, r.MoveTo)
	case r.Idle < time.Second:
		r.fail(adminmsg.Invalid, "the idle time is at least 1s, not %v", r.Idle)
	case r.Hits < 0:
		r.fail(adminmsg.Invalid, "the number of hits cannot be %d; 0 never moves a key back", r.Hits)
	case !r.Force && (weakens(hot, cold) || r.Hits > 0 && weakens(cold, hot)):
		r.fail(adminmsg.Invalid, "%q (%v) and %q (%v) differ in the failures that they survive or in being evictable, so this rule would make keys less safe; pass --allow-weaker if that is meant",
			hot.Name, hot.Scheme, cold.Name, cold.Scheme)
	default:
		rules.Temperatures = append(rules.Temperatures, cluster.TemperatureRule{
			Prefix: r.Prefix, Hot: hot.ID, Cold: cold.ID, Idle: r.Idle, Hits: r.Hits, AllowWeaker: r.Force,
		})
		slices.SortFunc(rules.Temperatures, func(a, b cluster.TemperatureRule) int { return cmp.Compare(a.Hot, b.Hot) })
	}
}
