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

// Apply makes one pass, and logs what it changes and what it cannot. An error
// means that the cluster is not ready, and that another pass is due.
func (s Set) Apply(ctx context.Context, ask Ask, log *slog.Logger) error {
	if len(s.Memgests)+len(s.Default)+len(s.Prefixes)+len(s.Temperatures) == 0 {
		return nil
	}
	p := pass{ctx: ctx, ask: ask, log: log}
	policy := fetch[admin.Policy](&p, adminmsg.Policy)
	status := fetch[admin.Status](&p, adminmsg.Status)
	if p.err != nil {
		return p.err
	}
	for _, m := range s.Memgests {
		p.memgest(m, status)
	}
	if s.Default != "" && !slices.ContainsFunc(status.Memgests, func(m admin.Memgest) bool { return m.Default && m.Name == s.Default }) {
		p.change(s.DefaultAt, adminmsg.Request{Op: adminmsg.DefaultMemgest, Name: s.Default})
	}
	for _, r := range s.Prefixes {
		if !slices.Contains(policy.Prefixes, r.PrefixRule) {
			p.change(r.At, adminmsg.Request{Op: adminmsg.SetPrefix, Prefix: r.Prefix, Name: r.Memgest})
		}
	}
	for _, r := range s.Temperatures {
		if !slices.Contains(policy.Temperatures, r.TemperatureRule) {
			p.change(r.At, adminmsg.Request{
				Op: adminmsg.SetTemperature, Name: r.Hot, MoveTo: r.Cold, Prefix: r.Prefix, Idle: r.Idle, Hits: r.Hits, Force: r.AllowWeaker,
			})
		}
	}
	return p.err
}

// pass sends nothing more once it has an error.
type pass struct {
	ctx context.Context
	ask Ask
	log *slog.Logger
	err error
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

func (p *pass) memgest(want Memgest, status admin.Status) {
	i := slices.IndexFunc(status.Memgests, func(m admin.Memgest) bool { return m.Name == want.Name })
	if i < 0 {
		p.change(want.At, adminmsg.Request{Op: adminmsg.CreateMemgest, Name: want.Name, Scheme: want.Scheme, Evictable: want.Evictable != nil && *want.Evictable})
		return
	}
	have := status.Memgests[i]
	if sc, err := scheme.Parse(want.Scheme, status.Shards); err != nil || sc.String() != have.Scheme {
		p.skip(want.At, fmt.Sprintf("memgest %q is %s, not %s, and a scheme never changes; declare a new memgest, and run ring-client memgest delete %[1]s --move-to NEW",
			want.Name, have.Scheme, want.Scheme))
	}
	switch {
	case want.Evictable == nil || *want.Evictable == have.Evictable:
	case *want.Evictable:
		p.skip(want.At, fmt.Sprintf("memgest %q exists and is not evictable, and a file never puts stored keys at risk; see ring-client memgest evictable --help", want.Name))
	default:
		p.change(want.At, adminmsg.Request{Op: adminmsg.SetEvictable, Name: want.Name})
	}
}

func (p *pass) change(at string, r adminmsg.Request) {
	if p.err != nil {
		return
	}
	switch reply := p.ask(p.ctx, r); reply.Code {
	case "":
		p.log.Info("applied from the configuration", "at", at, "request", string(r.Op), "memgest", r.Name)
	case adminmsg.Unavailable, adminmsg.Unknown, adminmsg.Exists:
		p.err = errors.New(reply.Message)
	default:
		p.skip(at, reply.Message)
	}
}

func (p *pass) skip(at, why string) {
	p.log.Error("not applied from the configuration", "at", at, "error", why)
}
