package main

import (
	"context"
	"fmt"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

type policyCmd struct {
	Show   showPolicyCmd `cmd:"" help:"List the rules."`
	Prefix struct {
		Set   setPrefixCmd   `cmd:"" help:"Send new keys with a prefix to a memgest."`
		Clear clearPrefixCmd `cmd:"" help:"Remove a prefix rule."`
	} `cmd:"" help:"Choose the memgest of a new key by its name."`
	Temperature struct {
		Set   setTemperatureCmd   `cmd:"" help:"Move idle keys from one memgest to another, and busy ones back."`
		Clear clearTemperatureCmd `cmd:"" help:"Remove a temperature rule."`
	} `cmd:"" help:"Move keys by how much they are used."`
}

type showPolicyCmd struct{ format }

func (c *showPolicyCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	policy, err := client.Admin().Policy(ctx)
	if err != nil {
		return err
	}
	policy.Prefixes, policy.Temperatures = orEmpty(policy.Prefixes), orEmpty(policy.Temperatures)
	return c.print(s.out, policy, func(p *page) { drawPolicy(p, policy) })
}

func drawPolicy(p *page, policy admin.Policy) {
	if len(policy.Prefixes) == 0 {
		p.line("No prefix rules.")
	} else {
		p.row("PREFIX", "NEW KEYS GO TO")
	}
	for _, rule := range policy.Prefixes {
		p.row(showKey(rule.Prefix), rule.Memgest)
	}
	p.row()
	if len(policy.Temperatures) == 0 {
		p.line("No temperature rules.")
	} else {
		p.row("HOT", "COLD", "KEYS", "COOLS AFTER", "WARMS AFTER", "MAY WEAKEN")
	}
	for _, rule := range policy.Temperatures {
		keys, warms := "all", "never"
		if rule.Prefix != "" {
			keys = showKey(rule.Prefix) + "*"
		}
		if rule.Hits > 0 {
			warms = fmt.Sprint(count(int64(rule.Hits), "use", "uses"), " in ", min(rule.Idle/3, time.Minute).Round(time.Millisecond))
		}
		p.row(rule.Hot, rule.Cold, keys, rule.Idle, warms, rule.AllowWeaker)
	}
}

type setPrefixCmd struct {
	Prefix  string `arg:"" help:"The bytes that the keys start with."`
	Memgest string `arg:"" help:"Where they go."`
}

func (*setPrefixCmd) Help() string {
	return `The longest matching prefix wins, and a write that names a memgest overrules it. Keys that exist stay where they are; move --prefix moves them.

Example:

	ring-client policy prefix set session: rep3`
}

func (c *setPrefixCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	err := client.Admin().SetPrefixRule(ctx, admin.PrefixRule{Prefix: c.Prefix, Memgest: c.Memgest})
	return s.confirm(err, "new keys that start with %q now go to memgest %q", c.Prefix, c.Memgest)
}

type clearPrefixCmd struct {
	Prefix string `arg:"" help:"The rule's prefix."`
}

func (c *clearPrefixCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	return s.confirm(client.Admin().ClearPrefixRule(ctx, c.Prefix), "removed the rule for %q", c.Prefix)
}

type setTemperatureCmd struct {
	Hot         string        `arg:"" help:"The memgest for keys in use."`
	Cold        string        `arg:"" help:"The memgest for idle keys."`
	Idle        time.Duration `default:"10m" help:"How long a key goes unused before it moves to the cold memgest."`
	Hits        int           `default:"8" help:"Uses that move a cold key back, if they fall within a third of --idle and within a minute. 0 means never."`
	Prefix      string        `placeholder:"P" help:"Move only the keys that start with these bytes."`
	AllowWeaker bool          `help:"Let a move lower the failures that a key survives."`
}

func (*setTemperatureCmd) Help() string {
	return `A memgest can be in one temperature rule. A rule for the same hot memgest is replaced.

Example:

	ring-client policy temperature set rep3 srs32 --idle 10m`
}

func (c *setTemperatureCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	err := client.Admin().SetTemperatureRule(ctx, admin.TemperatureRule{
		Hot: c.Hot, Cold: c.Cold, Idle: c.Idle, Hits: c.Hits, Prefix: c.Prefix, AllowWeaker: c.AllowWeaker,
	})
	return s.confirm(err, "keys in %q that are idle for %v now move to %q", c.Hot, c.Idle, c.Cold)
}

type clearTemperatureCmd struct {
	Hot string `arg:"" help:"The rule's hot memgest."`
}

func (c *clearTemperatureCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	return s.confirm(client.Admin().ClearTemperatureRule(ctx, c.Hot), "removed the temperature rule of %q", c.Hot)
}
