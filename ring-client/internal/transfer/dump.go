package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

// DumpCmd is the dump command.
type DumpCmd struct {
	Options []ring.Option `kong:"-"`

	File string `arg:"" optional:"" help:"Where to write the dump; it appears only when whole. Without it, or with -, standard output."`

	console console
}

// Help returns the text under the command's summary.
func (*DumpCmd) Help() string {
	return `A dump is JSON Lines with every key, its value, memgest and expiry time. It is no snapshot: each key is as it was at some moment during the dump. Fallbacks that --keep left are not dumped, nor are the policy's rules.

Examples:

	ring-client dump backup.jsonl
	ring-client dump | gzip > backup.jsonl.gz`
}

// Run dumps the cluster that has a node at one of addrs.
func (c *DumpCmd) Run(ctx context.Context, addrs []string, out io.Writer) error {
	client, err := ring.Dial(ctx, addrs, c.Options...)
	if err != nil {
		return err
	}
	defer func() { _ = client.Close() }()
	return c.dump(ctx, client.Admin().Status, client.Scan(ctx, ring.ScanOptions{Values: true}), out)
}

type statusFunc func(context.Context) (admin.Status, error)

func (c *DumpCmd) dump(ctx context.Context, status statusFunc, items iter.Seq2[ring.Item, error], out io.Writer) error {
	before, err := intact(ctx, status)
	if err != nil {
		return err
	}
	var memgests []memgest
	var estimate, count int64
	for _, m := range before.Memgests {
		memgests = append(memgests, memgest{Name: m.Name, Scheme: m.Scheme, Evictable: m.Evictable})
		estimate += m.Keys
	}
	write := func(w io.Writer) error {
		bar := new(progress)
		if !isTerminal(w) {
			bar = c.console.progress("dumping", estimate)
		}
		defer bar.end()
		e, err := newEncoder(w, memgests)
		if err != nil {
			return err
		}
		for item, err := range items {
			if err != nil {
				return err
			}
			if !slices.ContainsFunc(memgests, func(m memgest) bool { return m.Name == item.Memgest }) {
				return fmt.Errorf("memgest %q was created during the dump; take it again", item.Memgest)
			}
			r := record{key: item.Key, value: item.Value, memgest: item.Memgest}
			if !item.Deadline.IsZero() {
				r.deadline = item.Deadline.UnixMilli()
			}
			if err := e.write(r); err != nil {
				return err
			}
			bar.step()
		}
		if _, err := intact(ctx, status); err != nil {
			return err
		}
		count = e.count
		return e.finish()
	}
	if c.File == "" || c.File == "-" {
		err = write(out)
	} else {
		err = replaceFile(c.File, write)
	}
	if err != nil {
		return fmt.Errorf("the dump failed: %w", err)
	}
	c.console.say("dumped %s", keys(count))
	return nil
}

// intact returns the cluster's status, unless keys may be missing from it.
func intact(ctx context.Context, status statusFunc) (admin.Status, error) {
	s, err := status(ctx)
	if err == nil && (s.Health == admin.Lost || len(s.Losses) > 0) {
		err = fmt.Errorf("%w: a dump would lack keys without showing it; run ring-client accept-loss to dump what is left", ring.ErrLost)
	}
	return s, err
}

// replaceFile makes path hold all that write writes, or leaves it as it was.
func replaceFile(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		// A pipe or a device must be written to, not replaced.
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(f), f.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*.partial")
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot create a file in %q: %w", dir, cause.Err)
	} else if err != nil {
		return err
	}
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	// This makes the new name durable, where the file system allows it.
	if d, err := os.Open(dir); err == nil {
		_, _ = d.Sync(), d.Close()
	}
	return nil
}
