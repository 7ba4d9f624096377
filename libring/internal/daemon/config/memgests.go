package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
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
		if evictable := t.boolean("evictable"); t.has("evictable") {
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
	top.warnOfUnknownMemgest("default_memgest", s.Default, s.Memgests)
	for _, t := range top.each("prefix_rule") {
		r := declared.Prefix{At: t.at("")}
		r.Prefix, r.Memgest = t.text("prefix"), t.text("memgest")
		t.finish("prefix", "memgest")
		if slices.ContainsFunc(s.Prefixes, func(other declared.Prefix) bool { return other.Prefix == r.Prefix }) {
			t.fail("prefix", "the prefix %.64q has two rules", r.Prefix)
		}
		t.warnOfPrefix("prefix", r.Prefix)
		t.warnOfUnknownMemgest("memgest", r.Memgest, s.Memgests)
		s.Prefixes = append(s.Prefixes, r)
	}
	var paired []string
	for _, t := range top.each("temperature_rule") {
		r := declared.Temperature{At: t.at("")}
		r.Hot, r.Cold, r.Prefix = t.text("hot"), t.text("cold"), t.text("prefix")
		r.Idle, r.Hits, r.AllowWeaker = t.duration("idle"), int(t.number("hits")), t.boolean("allow_weaker")
		t.finish("hot", "cold", "idle")
		switch {
		case r.Hot == r.Cold || slices.Contains(paired, r.Hot) || slices.Contains(paired, r.Cold):
			t.fail("", "a memgest can be in only one temperature rule, as either hot or cold; declare another")
		case r.Idle < time.Second:
			t.fail("idle", "idle is at least 1s, not %v", r.Idle)
		case r.Hits < 0:
			t.fail("hits", "hits cannot be %d; 0 never moves a key back", r.Hits)
		}
		t.warnOfPrefix("prefix", r.Prefix)
		t.warnOfUnknownMemgest("hot", r.Hot, s.Memgests)
		t.warnOfUnknownMemgest("cold", r.Cold, s.Memgests)
		paired, s.Temperatures = append(paired, r.Hot, r.Cold), append(s.Temperatures, r)
	}
	return s
}

// builtIn are the memgests that a new cluster has, as far as its shape allows.
var builtIn = []string{"rep1", "rep2", "rep3", "srs32"}

// warnOfUnknownMemgest is for a key that names a memgest. One that the file does
// not declare is no error, since it may have been created with ring-client.
func (t *table) warnOfUnknownMemgest(key, name string, inFile []declared.Memgest) {
	var known []string
	for _, m := range inFile {
		known = append(known, m.Name)
	}
	known = append(known, builtIn...)
	if name == "" || slices.Contains(known, name) {
		return
	}
	gap := func(other string) int {
		return distance(strings.ToLower(strings.TrimSpace(name[:min(len(name), 64)])), strings.ToLower(other))
	}
	advice := "check the name, or add a [[memgest]] for it"
	if nearest := slices.MinFunc(known, func(a, b string) int { return gap(a) - gap(b) }); gap(nearest) <= 2 {
		advice = fmt.Sprintf("did you mean %q?", nearest)
	}
	t.warn(key, "%s = %.64q names no memgest of this file, and has no effect unless the cluster has one of exactly that name; %s", key, name, advice)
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
