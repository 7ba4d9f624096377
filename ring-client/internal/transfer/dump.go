package transfer

import (
	"context"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/ring-client/internal/collection"
	"github.com/ringkv/ring/ring-client/internal/savefile"
)

// DumpCmd is the dump command.
type DumpCmd struct {
	Options []ring.Option `kong:"-"`

	File string `arg:"" optional:"" help:"A directory, which gets a new file each time, or a file to write or replace. Without it, or with -, standard output."`

	console console
	// cluster reads the collections that the scan finds.
	cluster collection.Server
}

// Help returns the text under the command's summary.
func (*DumpCmd) Help() string {
	return `A dump is JSON Lines with every key, its value, memgest and expiry time. It is no snapshot: each string is as it was at some moment during the dump, and a collection has every element that it had throughout. Fallbacks that --keep left are not dumped, nor are the policy's rules.

For backups, name a directory: the path of the new file is printed, and no earlier one is touched. Do not redirect onto the last backup, since the shell empties it even if the dump then fails.

Examples:

	ring-client dump backups/
	ring-client dump keys.jsonl
	ring-client dump | jq -r .key`
}

// Run dumps the cluster that has a node at one of addrs.
func (c *DumpCmd) Run(ctx context.Context, addrs []string, out io.Writer) error {
	client, err := ring.Dial(ctx, addrs, c.Options...)
	if err != nil {
		return err
	}
	defer func() { _ = client.Close() }()
	c.cluster = client.Do
	return c.dump(ctx, client.Admin().Status, client.ScanTypes(ctx, ""), out)
}

type statusFunc func(context.Context) (admin.Status, error)

func (c *DumpCmd) dump(ctx context.Context, status statusFunc, items iter.Seq2[ring.TypedItem, error], out io.Writer) error {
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
	toFile := c.File != "" && c.File != "-"
	write := func(w io.Writer) error {
		bar := new(progress)
		if !isTerminal(w) {
			bar = c.console.progress("dumping", estimate)
		}
		defer bar.end()
		e, err := newEncoder(w, min(max(before.ClusterVersion, stringsOnlyVersion), formatVersion), memgests)
		if err != nil {
			return err
		}
		var collections []typedKey
		writeCollections := func() error {
			_, err := readCollections(ctx, c.cluster, collections, c.console, e.write)
			collections = collections[:0]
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
			if item.Type == "string" {
				err = e.write(r)
			} else if collections = append(collections, typedKey{r, item.Type}); len(collections) == pageKeys {
				err = writeCollections()
			}
			if err != nil {
				return err
			}
			bar.step()
		}
		if err := writeCollections(); err != nil {
			return err
		}
		if _, err := intact(ctx, status); err != nil {
			return err
		}
		// A cluster that lost everything is healthy again once the loss is
		// accepted. The next scheduled dump must not erase the way back.
		if count = e.count; count == 0 && toFile && holdsKeys(c.File) {
			return fmt.Errorf("the cluster has no keys and %q has some, so it was not replaced; remove it first, or dump into a directory", c.File)
		}
		return e.finish()
	}
	path := c.File
	if toFile {
		path, err = savefile.Write(c.File, "keys-*.jsonl", write)
	} else {
		err = write(out)
	}
	if err != nil {
		return fmt.Errorf("the dump failed: %w", err)
	}
	c.console.say("dumped %s", keys(count))
	if path != c.File {
		_, err = fmt.Fprintln(out, path)
	}
	return err
}

// intact returns the cluster's status, unless keys may be missing from it.
func intact(ctx context.Context, status statusFunc) (admin.Status, error) {
	s, err := status(ctx)
	if err == nil && (s.Health == admin.Lost || len(s.Losses) > 0) {
		err = fmt.Errorf("%w: a dump would lack keys without showing it; run ring-client accept-loss to dump what is left", ring.ErrLost)
	}
	return s, err
}

// holdsKeys reports whether path is a file that load would take a key from.
func holdsKeys(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	d, err := newDecoder(f)
	if err == nil {
		_, err = d.next()
	}
	return err == nil
}
