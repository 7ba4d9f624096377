package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

type memgestCmd struct {
	Create    createCmd        `cmd:"" help:"Add a memgest."`
	List      listCmd          `cmd:"" help:"List the memgests."`
	Show      showCmd          `cmd:"" help:"Describe a memgest."`
	Default   defaultCmd       `cmd:"" help:"Choose the memgest for new keys."`
	Evictable evictableCmd     `cmd:"" help:"Say whether a memgest may shed keys at the memory limit."`
	Delete    deleteMemgestCmd `cmd:"" help:"Delete a memgest."`
}

type named struct {
	Name string `arg:"" help:"The memgest's name."`
}

type createCmd struct {
	named
	Scheme    []string `arg:"" help:"rep(r), rep(r,ack=quorum), srs(k,m), srs(k,m,batch=T) or re(k,m). srs:3,2 means srs(3,2) and needs no quotes."`
	Evictable bool     `help:"Shed the least recently used keys at the memory limit, as a cache does."`
}

func (*createCmd) Help() string {
	return `Examples:

	ring-client memgest create cold srs:3,1
	ring-client memgest create hot 'rep(3,ack=quorum)'
	ring-client memgest create cache rep:1 --evictable`
}

func (c *createCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	// A scheme may have spaces in it, at which the shell has split it.
	scheme := strings.Join(c.Scheme, " ")
	err := client.Admin().CreateMemgest(ctx, c.Name, scheme, admin.CreateOptions{Evictable: c.Evictable})
	return s.confirm(err, "created memgest %q", c.Name)
}

type listCmd struct{ format }

func (c *listCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	memgests, err := client.Admin().Memgests(ctx)
	if err != nil {
		return err
	}
	return c.print(s.out, orEmpty(memgests), func(p *page) { drawMemgests(p, memgests) })
}

func drawMemgests(p *page, memgests []admin.Memgest) {
	p.row("MEMGEST", "SCHEME", "SURVIVES NOW", "KEYS", "DATA", "MEMORY", "OVERHEAD", "NOTES")
	for _, m := range memgests {
		var notes []string
		if m.Default {
			notes = append(notes, "default")
		}
		if m.Evictable {
			notes = append(notes, "evictable")
		}
		p.row(m.Name, m.Scheme, survival(m), humanize.Comma(m.Keys), showBytes(m.DataBytes), showBytes(m.Memory), overhead(m), orDash(strings.Join(notes, ", ")))
	}
}

func survival(m admin.Memgest) string {
	return fmt.Sprintf("%d of %s", m.SurvivesNow, count(int64(m.Survives), "failure", "failures"))
}

func overhead(m admin.Memgest) string { return fmt.Sprintf("%.2fx", m.Overhead) }

func orDash(text string) string { return cmp.Or(text, "-") }

type showCmd struct {
	named
	format
}

func (c *showCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	m, err := client.Admin().Memgest(ctx, c.Name)
	if err != nil {
		return err
	}
	return c.print(s.out, m, func(p *page) {
		p.row("name", m.Name)
		p.row("scheme", m.Scheme)
		p.row("default", m.Default)
		p.row("evictable", m.Evictable)
		p.row("survives now", survival(m))
		p.row("keys", humanize.Comma(m.Keys))
		p.row("data", showBytes(m.DataBytes))
		p.row("memory", showBytes(m.Memory))
		p.row("overhead", overhead(m))
	})
}

type defaultCmd struct{ named }

func (c *defaultCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	return s.confirm(client.Admin().SetDefaultMemgest(ctx, c.Name), "new keys now go to memgest %q", c.Name)
}

type evictableCmd struct {
	named
	Setting string `arg:"" enum:"on,off" help:"on or off."`
}

func (c *evictableCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	err := client.Admin().SetEvictable(ctx, c.Name, c.Setting == "on")
	return s.confirm(err, "eviction is %s for memgest %q", c.Setting, c.Name)
}

type deleteMemgestCmd struct {
	named
	MoveTo string `placeholder:"NAME" help:"Move its keys to this memgest first. Without it, a memgest that holds keys is not deleted."`
}

func (c *deleteMemgestCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	err := client.Admin().DeleteMemgest(ctx, c.Name, admin.DeleteOptions{MoveTo: c.MoveTo})
	if errors.Is(err, admin.ErrNotEmpty) && !strings.Contains(err.Error(), "--move-to") {
		err = fmt.Errorf("%w (--move-to NAME)", err)
	}
	return s.confirm(err, "deleted memgest %q", c.Name)
}

// confirm says what was done if err is nil, and returns err.
func (s *session) confirm(err error, format string, args ...any) error {
	if err == nil {
		s.say(format, args...)
	}
	return err
}
