// Package declared brings a cluster's memgests and rules in line with those that
// a configuration file names, by ordinary admin requests.
//
// It changes only what the file names and what differs, so applying a file
// twice does nothing the second time. It never deletes a memgest or a rule,
// changes a scheme, or lets a memgest that exists start evicting.
package declared

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// Set is what a file declares. Each At is a FILE:LINE.
type Set struct {
	Memgests           []Memgest
	Default, DefaultAt string
	Prefixes           []Prefix
	Temperatures       []Temperature

	// refusedBefore marks what Apply returns, whose refusals have been logged.
	refusedBefore bool
}

// Len counts the memgests and rules, and the default memgest as one more.
func (s Set) Len() int {
	n := len(s.Memgests) + len(s.Prefixes) + len(s.Temperatures)
	if s.Default != "" {
		n++
	}
	return n
}

// Memgest is a memgest that should exist.
type Memgest struct {
	At, Name, Scheme string
	// Evictable is nil if the file does not say.
	Evictable *bool
}

// Prefix is a prefix rule that should hold.
type Prefix struct {
	At string
	admin.PrefixRule
}

// Temperature is a temperature rule that should hold.
type Temperature struct {
	At string
	admin.TemperatureRule
}

// Ask takes a request to the leader's policy.
type Ask func(context.Context, adminmsg.Request) adminmsg.Reply

// Apply makes one pass, and logs what it changes. It returns the part of s that
// the cluster refused, and logs why unless s is itself such a part. An error means
// that the cluster is not ready, and that all of s must be applied again.
func (s Set) Apply(ctx context.Context, ask Ask, log *slog.Logger) (refused Set, _ error) {
	refused.refusedBefore = true
	if s.Len() == 0 {
		return refused, nil
	}
	p := pass{ctx: ctx, ask: ask, log: log, quiet: s.refusedBefore}
	policy := fetch[admin.Policy](&p, adminmsg.Policy)
	status := fetch[admin.Status](&p, adminmsg.Status)
	if p.err != nil {
		return refused, p.err
	}
	for _, m := range s.Memgests {
		if !p.memgest(m, status) {
			refused.Memgests = append(refused.Memgests, m)
		}
	}
	if s.Default != "" && !slices.ContainsFunc(status.Memgests, func(m admin.Memgest) bool { return m.Default && m.Name == s.Default }) {
		if !p.change(s.DefaultAt, adminmsg.Request{Op: adminmsg.DefaultMemgest, Name: s.Default}) {
			refused.Default, refused.DefaultAt = s.Default, s.DefaultAt
		}
	}
	for _, r := range s.Prefixes {
		request := adminmsg.Request{Op: adminmsg.SetPrefix, Prefix: r.Prefix, Name: r.Memgest}
		if !slices.Contains(policy.Prefixes, r.PrefixRule) && !p.change(r.At, request) {
			refused.Prefixes = append(refused.Prefixes, r)
		}
	}
	for _, r := range s.Temperatures {
		request := adminmsg.Request{
			Op: adminmsg.SetTemperature, Name: r.Hot, MoveTo: r.Cold, Prefix: r.Prefix, Idle: r.Idle, Hits: r.Hits, Force: r.AllowWeaker,
		}
		if !slices.Contains(policy.Temperatures, r.TemperatureRule) && !p.change(r.At, request) {
			refused.Temperatures = append(refused.Temperatures, r)
		}
	}
	return refused, p.err
}

// pass is one call of Apply. Once it has an error, it sends no more requests.
type pass struct {
	ctx context.Context
	ask Ask
	log *slog.Logger
	// quiet logs no refusals.
	quiet bool
	err   error
}

func fetch[Body any](p *pass, op adminmsg.Op) (body Body) {
	if p.err != nil {
		return body
	}
	if reply := p.ask(p.ctx, adminmsg.Request{Op: op}); reply.Code != "" {
		p.err = errors.New(reply.Message)
	} else {
		p.err = cluster.Unmarshal(reply.Body, &body)
	}
	return body
}

// memgest reports whether the cluster now has the memgest as the file declares it.
func (p *pass) memgest(want Memgest, status admin.Status) bool {
	i := slices.IndexFunc(status.Memgests, func(m admin.Memgest) bool { return m.Name == want.Name })
	if i < 0 {
		return p.change(want.At, adminmsg.Request{Op: adminmsg.CreateMemgest, Name: want.Name, Scheme: want.Scheme, Evictable: want.Evictable != nil && *want.Evictable})
	}
	have := status.Memgests[i]
	sc, err := scheme.Parse(want.Scheme, status.Shards)
	sameScheme := err == nil && sc.String() == have.Scheme
	if !sameScheme {
		p.logRefusal(want.At, fmt.Sprintf("memgest %q is %s, not %s, and a scheme never changes; declare a new memgest, and run ring-client memgest delete %[1]s --move-to NEW",
			want.Name, have.Scheme, want.Scheme))
	}
	switch {
	case want.Evictable == nil || *want.Evictable == have.Evictable:
		return sameScheme
	case *want.Evictable:
		p.logRefusal(want.At, fmt.Sprintf("memgest %q exists and is not evictable, and a file never puts stored keys at risk; see ring-client memgest evictable --help", want.Name))
		return false
	}
	return p.change(want.At, adminmsg.Request{Op: adminmsg.SetEvictable, Name: want.Name}) && sameScheme
}

// change sends a request, and reports whether it took effect.
func (p *pass) change(at string, r adminmsg.Request) bool {
	if p.err != nil {
		return false
	}
	reply := p.ask(p.ctx, r)
	switch reply.Code {
	case "":
		p.log.Info("applied from the configuration", "at", at, "request", string(r.Op), "memgest", r.Name)
	case adminmsg.Unavailable, adminmsg.Unknown, adminmsg.Exists:
		p.err = errors.New(reply.Message)
	default:
		p.logRefusal(at, reply.Message)
	}
	return reply.Code == ""
}

func (p *pass) logRefusal(at, why string) {
	if !p.quiet {
		p.log.Error("not applied from the configuration", "at", at, "error", why)
	}
}
