package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

// LoadCmd is the load command.
type LoadCmd struct {
	Options []ring.Option `kong:"-"`

	File     string `arg:"" optional:"" help:"A dump, or lines written by hand. Without it, or with -, standard input."`
	Memgest  string `placeholder:"NAME" help:"Store every key in this memgest, whatever the input says, and create none."`
	IfAbsent bool   `help:"Keep the keys that the cluster has, and store only the others. Use this to recover from a loss."`
	Check    bool   `help:"Only check the input. This needs no cluster."`

	console console
}

// Help returns the text under the command's summary.
func (*LoadCmd) Help() string {
	return `Keys that exist are overwritten, unless --if-absent is given. A dump's memgests are created if missing. A file is checked whole before anything is stored; a pipe is stored as it arrives. Keys and values over the cluster's limits are listed and left out, and the load then fails.

Examples:

	ring-client load --if-absent backup.jsonl
	gunzip -c backup.jsonl.gz | ring-client load --memgest rep3
	echo '{"key":"greeting","value":"hello"}' | ring-client load`
}

// Run loads the input into the cluster that has a node at one of addrs.
func (c *LoadCmd) Run(ctx context.Context, addrs []string, _ io.Writer) error {
	in, name := os.Stdin, "standard input"
	if c.File != "" && c.File != "-" {
		f, err := os.Open(c.File)
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		in, name = f, fmt.Sprintf("%q", c.File)
	} else if isTerminal(in) {
		c.console.say("reading lines such as %s; end with Ctrl-D", lineExample)
	}
	var err error
	if c.Check {
		var found summary
		if found, err = c.check(ctx, in); err == nil {
			c.console.say("%s is valid and has %s", name, keys(found.count))
		}
	} else {
		var client *ring.Client
		if client, err = connect(ctx, addrs, c.Options, c.IfAbsent); err != nil {
			return err
		}
		defer func() { _ = client.Close() }()
		err = c.load(ctx, in, client.Admin(), putInto(client, c.IfAbsent))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// catalog is the part of admin.Client that loading needs.
type catalog interface {
	Memgests(context.Context) ([]admin.Memgest, error)
	CreateMemgest(ctx context.Context, name, scheme string, options admin.CreateOptions) error
}

// summary is what checking the input found.
type summary struct {
	count int64
	// uses has, for each memgest that the input names, the first line that does.
	uses []record
}

// maxUses keeps a summary small when every line names another memgest.
const maxUses = 1024

// check reads the whole input and stores nothing.
func (c *LoadCmd) check(ctx context.Context, in io.Reader) (found summary, _ error) {
	d, err := newDecoder(in)
	if err != nil {
		return found, err
	}
	bar := c.console.progress("checking", 0)
	defer bar.end()
	err = d.each(func(r record) error {
		if r.completesKey() {
			bar.step()
		}
		if r.memgest != "" && len(found.uses) < maxUses && !slices.ContainsFunc(found.uses, func(u record) bool { return u.memgest == r.memgest }) {
			found.uses = append(found.uses, record{memgest: r.memgest, line: r.line})
		}
		return ctx.Err()
	})
	found.count = d.count
	return found, err
}

func (c *LoadCmd) load(ctx context.Context, in *os.File, cluster catalog, put putFunc) error {
	var found summary
	if info, err := in.Stat(); err == nil && info.Mode().IsRegular() {
		start, err := in.Seek(0, io.SeekCurrent)
		if err != nil {
			return err
		}
		if found, err = c.check(ctx, io.NewSectionReader(in, start, info.Size()-start)); err != nil {
			return fmt.Errorf("%w (nothing was stored)", err)
		}
	}
	d, err := newDecoder(in)
	if err != nil {
		return err
	}
	switch {
	case c.Memgest != "":
		err = requireMemgest(ctx, cluster, c.Memgest)
	case d.header != nil:
		err = c.prepare(ctx, cluster, d.header.Memgests)
	default:
		for _, use := range found.uses {
			if err := requireMemgest(ctx, cluster, use.memgest); err != nil {
				return fmt.Errorf("line %d: %w", use.line, err)
			}
		}
	}
	if err != nil {
		return err
	}
	if d.header != nil && !c.IfAbsent {
		c.warnOfRollback(ctx, cluster)
	}

	bar := c.console.progress("loading", found.count)
	counts, err := storeAll(ctx, c.console, put, func(_ context.Context, emit func(record) error) error {
		return d.each(func(r record) error {
			if c.Memgest != "" {
				r.memgest = c.Memgest
			}
			if r.completesKey() {
				bar.step()
			}
			return emit(r)
		})
	})
	bar.end()
	if err != nil {
		return err
	}
	c.console.say("loaded %s", keys(counts.stored.Load()))
	if n := counts.expired.Load(); n > 0 {
		c.console.say("left out %s that had expired", keys(n))
	}
	return counts.conclude(c.console)
}

// warnOfRollback speaks up before a dump is loaded over keys that may be newer.
func (c *LoadCmd) warnOfRollback(ctx context.Context, cluster catalog) {
	memgests, _ := cluster.Memgests(ctx) // The load can do without the warning.
	var n int64
	for _, m := range memgests {
		n += m.Keys
	}
	if n > 0 {
		c.console.say("warning: the cluster has %s, and any that are in the dump go back to the dump's values; --if-absent keeps them", keys(n))
	}
}

func requireMemgest(ctx context.Context, cluster catalog, name string) error {
	have, err := cluster.Memgests(ctx)
	if err == nil && !slices.ContainsFunc(have, func(m admin.Memgest) bool { return m.Name == name }) {
		err = fmt.Errorf("%w %.64q; make it with ring-client memgest create", ring.ErrNoMemgest, name)
	}
	return err
}

// prepare gives the cluster the memgests of a dump. It creates none if one is
// there with another meaning, since keys would then survive less than they did.
func (c *LoadCmd) prepare(ctx context.Context, cluster catalog, want []memgest) error {
	const wayOut = "or put all keys into one memgest with --memgest NAME"
	for attempt := 1; ; attempt++ {
		have, err := cluster.Memgests(ctx)
		if err != nil {
			return err
		}
		var missing []memgest
		for _, w := range want {
			switch i := slices.IndexFunc(have, func(m admin.Memgest) bool { return m.Name == w.Name }); {
			case i < 0:
				missing = append(missing, w)
			case have[i].Scheme != w.Scheme:
				return fmt.Errorf("memgest %q is %q in the dump and %q in the cluster; delete the cluster's, %s", w.Name, w.Scheme, have[i].Scheme, wayOut)
			case have[i].Evictable && !w.Evictable:
				return fmt.Errorf("memgest %q may evict keys in the cluster and not in the dump; make the cluster's keep them, %s", w.Name, wayOut)
			}
		}
		for _, m := range missing {
			if err = cluster.CreateMemgest(ctx, m.Name, m.Scheme, admin.CreateOptions{Evictable: m.Evictable}); err != nil {
				err = fmt.Errorf("cannot create the dump's memgest %q: %w; load into a cluster that allows it, %s", m.Name, err, wayOut)
				break
			}
			c.console.say("created memgest %q as %q", m.Name, m.Scheme)
		}
		// Another load, or a leader's failover, may have got in between.
		if attempt == attempts || !errors.Is(err, admin.ErrExists) && !errors.Is(err, admin.ErrUnknown) {
			return err
		}
	}
}
