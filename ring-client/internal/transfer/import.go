package transfer

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
)

// ImportCmd is the import command.
type ImportCmd struct {
	Options []ring.Option `kong:"-"`

	Source   string `arg:"" help:"A Redis server, or any node of a Redis Cluster: HOST:PORT or redis[s]://[USER:PASSWORD@]HOST:PORT[/DB]."`
	Match    string `default:"*" placeholder:"PATTERN" help:"Import only the keys that match this pattern, as in SCAN."`
	Memgest  string `placeholder:"NAME" help:"Store the keys in this memgest."`
	IfAbsent bool   `help:"Keep the keys that the cluster has, and store only the others."`
	sourceTLS

	// redis says how to reach the source. Validate sets it.
	redis   *redis.Options
	console console
}

// Help returns the text under the command's summary.
func (*ImportCmd) Help() string {
	return `Keys of every built-in type are copied with their expiry times. Those of modules' types are counted and skipped. Keys and values over the cluster's limits are listed and left out, and the import then fails. Redis is only read. Writes made meanwhile may be missed, so stop them first.

A password is taken from the URL, else from RING_IMPORT_PASSWORD, else from REDISCLI_AUTH. Other users of a machine can see a command line, so prefer the variables.

Examples:

	ring-client import 127.0.0.1:6379
	ring-client import redis://app@cache.example.com/2 --match 'session:*' --memgest rep3
	ring-client import rediss://cache.example.com:6380 --source-ca redis-ca.crt`
}

// Validate checks the source's spelling and its TLS files.
func (c *ImportCmd) Validate() (err error) {
	if c.redis, err = parseSource(c.Source); err != nil {
		return err
	}
	return c.applyTo(c.redis)
}

// Run copies from Redis into the cluster that has a node at one of addrs.
func (c *ImportCmd) Run(ctx context.Context, addrs []string, _ io.Writer) error {
	client, err := connect(ctx, addrs, c.Options, c.IfAbsent)
	if err != nil {
		return err
	}
	defer func() { _ = client.Close() }()
	if c.Memgest != "" {
		if err := requireMemgest(ctx, client.Admin(), c.Memgest); err != nil {
			return err
		}
	}
	return c.copy(ctx, putInto(client, c.IfAbsent))
}

func (c *ImportCmd) copy(ctx context.Context, put putFunc) error {
	from, err := openSource(ctx, c.redis)
	if err != nil {
		return err
	}
	defer from.close()
	from.console = c.console
	if from.warning != "" {
		c.console.say("warning: %s", from.warning)
	}

	total := from.size
	if c.Match != "*" {
		total = 0
	}
	bar := c.console.progress("importing", total)
	counts, err := storeAll(ctx, c.console, put, func(ctx context.Context, emit func(record) error) error {
		return from.read(ctx, c.Match, func(r record) error {
			r.memgest = c.Memgest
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

	servers := fmt.Sprintf("%q", from.addr)
	if len(from.primaries) > 1 {
		servers = fmt.Sprintf("%d primaries", len(from.primaries))
	}
	c.console.say("imported %s from %s", keys(counts.stored.Load()), servers)
	var skipped int64
	var kinds []string
	for _, kind := range slices.Sorted(maps.Keys(from.skipped)) {
		skipped += from.skipped[kind]
		kinds = append(kinds, fmt.Sprintf("%d %s", from.skipped[kind], kind))
	}
	if skipped > 0 {
		c.console.say("skipped %s of other types: %s", keys(skipped), strings.Join(kinds, ", "))
	}
	if n := from.vanished + counts.expired.Load(); n > 0 {
		c.console.say("left out %s that expired or went away meanwhile", keys(n))
	}
	for _, db := range slices.Sorted(maps.Keys(from.elsewhere)) {
		c.console.say("database %d has %s and was not read; import it with a URL that ends in /%[1]d", db, keys(from.elsewhere[db]))
	}
	return counts.conclude(c.console)
}
