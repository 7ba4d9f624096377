package config

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/declared"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// declared checks what can be known without the cluster. A rule may name a
// memgest that the file does not.
func (top *table) declared() (s declared.Set) {
	s.Default, s.DefaultAt = top.text("default_memgest"), top.at("default_memgest")
	for _, t := range top.each("memgest") {
		m := declared.Memgest{At: t.at(""), Name: t.text("name"), Scheme: t.text("scheme")}
		if evictable := t.truth("evictable"); t.has("evictable") {
			m.Evictable = &evictable
		}
		t.finish("name", "scheme")
		if err := cluster.CheckMemgestName(m.Name); err != nil {
			t.fail("name", "%v", err)
		}
		if slices.ContainsFunc(s.Memgests, func(other declared.Memgest) bool { return other.Name == m.Name }) {
			t.fail("name", "memgest %q is in the file twice", m.Name)
		}
		if err := checkScheme(m.Scheme); err != nil {
			t.fail("scheme", "memgest %q: %v", m.Name, err)
		}
		s.Memgests = append(s.Memgests, m)
	}
	for _, t := range top.each("prefix_rule") {
		r := declared.Prefix{At: t.at("")}
		r.Prefix, r.Memgest = t.text("prefix"), t.text("memgest")
		t.finish("prefix", "memgest")
		if slices.ContainsFunc(s.Prefixes, func(other declared.Prefix) bool { return other.Prefix == r.Prefix }) {
			t.fail("prefix", "the prefix %.64q has two rules", r.Prefix)
		}
		s.Prefixes = append(s.Prefixes, r)
	}
	var paired []string
	for _, t := range top.each("temperature_rule") {
		r := declared.Temperature{At: t.at("")}
		r.Hot, r.Cold, r.Prefix = t.text("hot"), t.text("cold"), t.text("prefix")
		r.Idle, r.Hits, r.AllowWeaker = t.duration("idle"), int(t.number("hits")), t.truth("allow_weaker")
		t.finish("hot", "cold", "idle")
		switch {
		case r.Hot == r.Cold || slices.Contains(paired, r.Hot) || slices.Contains(paired, r.Cold):
			t.fail("", "a memgest can be in only one temperature rule, as either hot or cold; declare another")
		case r.Idle < time.Second:
			t.fail("idle", "idle is at least 1s, not %v", r.Idle)
		case r.Hits < 0:
			t.fail("hits", "hits cannot be %d; 0 never moves a key back", r.Hits)
		}
		paired, s.Temperatures = append(paired, r.Hot, r.Cold), append(s.Temperatures, r)
	}
	return s
}

// checkScheme accepts a scheme that is spelled right for a group of some size.
func checkScheme(text string) (first error) {
	for shards := 1; shards <= scheme.MaxShards; shards++ {
		_, err := scheme.Parse(text, shards)
		if err == nil {
			return nil
		}
		first = cmp.Or(first, err)
	}
	return first
}
