package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
)

// source is a Redis server, or the primaries of a Redis Cluster.
type source struct {
	addr      string
	seed      *redis.Client
	primaries []*redis.Client
	// slots describes a cluster's layout at the start, and is empty otherwise.
	slots string
	// size estimates the keys to read; elsewhere counts other databases' keys.
	size      int64
	elsewhere map[int]int64

	// skipped counts keys by type, and vanished those that were listed and gone.
	skipped  map[string]int64
	vanished int64
}

// parseSource reads an address or URL. Its errors never quote it, since it
// may hold a password.
func parseSource(text string) (*redis.Options, error) {
	if !strings.Contains(text, "://") {
		text = "redis://" + text
	}
	errSpelling := errors.New("the source must be HOST:PORT or redis[s]://[USER:PASSWORD@]HOST:PORT[/DB]; if the password has punctuation, put it in RING_IMPORT_PASSWORD")
	scheme, rest, _ := strings.Cut(text, "://")
	// With one of these before the @, part of a password would pass for the host.
	credentials := rest[:max(0, strings.LastIndexByte(rest, '@'))]
	if rest == "" || scheme != "unix" && strings.ContainsAny(credentials, "/?#") {
		return nil, errSpelling
	}
	options, err := redis.ParseURL(text)
	if err != nil {
		return nil, errSpelling
	}
	options.Password = cmp.Or(options.Password, os.Getenv("RING_IMPORT_PASSWORD"), os.Getenv("REDISCLI_AUTH"))
	options.Protocol, options.DisableIdentity, options.ContextTimeoutEnabled = 2, true, true
	options.ReadTimeout = cmp.Or(options.ReadTimeout, time.Minute)
	options.DialerRetries = 1
	return options, nil
}

func openSource(ctx context.Context, text string) (*source, error) {
	options, err := parseSource(text)
	if err != nil {
		return nil, err
	}
	logging.Disable()
	s := &source{addr: options.Addr, skipped: map[string]int64{}, elsewhere: map[int]int64{}}
	s.seed = redis.NewClient(new(*options))
	if err := s.discover(ctx, options); err != nil {
		s.close()
		if redis.HasErrorPrefix(err, "NOAUTH") || redis.HasErrorPrefix(err, "WRONGPASS") {
			return nil, fmt.Errorf("the Redis at %q did not accept the user and password; set RING_IMPORT_PASSWORD, and name a user as in redis://USER@HOST", s.addr)
		}
		return nil, fmt.Errorf("cannot read the Redis at %q: %w", s.addr, err)
	}
	return s, nil
}

func (s *source) discover(ctx context.Context, options *redis.Options) error {
	info, err := s.seed.Info(ctx).Result()
	if err != nil {
		return err
	}
	if !strings.Contains(info, "cluster_enabled:1") {
		s.primaries = []*redis.Client{s.seed}
		for line := range strings.Lines(info) {
			var db int
			var n int64
			if _, err := fmt.Sscanf(line, "db%d:keys=%d", &db, &n); err == nil {
				s.elsewhere[db] = n
			}
		}
		s.size = s.elsewhere[options.DB]
		delete(s.elsewhere, options.DB)
		return nil
	}

	var addrs []string
	if addrs, s.slots, err = s.layout(ctx); err != nil {
		return err
	}
	for _, addr := range addrs {
		own := *options
		own.Addr = addr
		if own.TLSConfig != nil {
			own.TLSConfig = own.TLSConfig.Clone()
			if host, _, _ := net.SplitHostPort(addr); net.ParseIP(host) == nil {
				own.TLSConfig.ServerName = host
			}
		}
		primary := redis.NewClient(&own)
		s.primaries = append(s.primaries, primary)
		n, err := primary.DBSize(ctx).Result()
		if err != nil {
			return fmt.Errorf("its primary %q: %w", addr, err)
		}
		s.size += n
	}
	return nil
}

// layout returns a cluster's primaries, and a text that changes if a slot moves.
func (s *source) layout(ctx context.Context) (addrs []string, slots string, _ error) {
	ranges, err := s.seed.ClusterSlots(ctx).Result() //nolint:staticcheck // its successor needs Redis 7
	if err != nil {
		return nil, "", err
	}
	slices.SortFunc(ranges, func(a, b redis.ClusterSlot) int { return cmp.Compare(a.Start, b.Start) })
	var text strings.Builder
	for _, r := range ranges {
		if len(r.Nodes) == 0 {
			return nil, "", fmt.Errorf("slot %d has no primary; repair the cluster first", r.Start)
		}
		host, port, _ := net.SplitHostPort(r.Nodes[0].Addr)
		seedHost, _, _ := net.SplitHostPort(s.addr)
		addr := net.JoinHostPort(cmp.Or(host, seedHost), port)
		addrs = append(addrs, addr)
		fmt.Fprintln(&text, r.Start, r.End, addr)
	}
	if len(addrs) == 0 {
		return nil, "", errors.New("it is in cluster mode and knows no slots; name a node that has joined the cluster")
	}
	slices.Sort(addrs)
	return slices.Compact(addrs), text.String(), nil
}

func (s *source) close() {
	for _, client := range append(s.primaries, s.seed) {
		_ = client.Close()
	}
}
