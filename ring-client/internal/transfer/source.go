package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/ringkv/ring/libring/setting"
)

// source is a Redis server, or the primaries of a Redis Cluster.
type source struct {
	console console
	addr    string
	// seed is the server that the user named.
	seed      *server
	primaries []*server
	// warning says why the keys may be out of date, if they may.
	warning string
	// slots describes a cluster's layout at the start, and is empty otherwise.
	slots string
	// size estimates the keys to read; elsewhere counts other databases' keys.
	size      int64
	elsewhere map[int]int64

	// skipped counts keys by type, and vanished those that were listed and gone.
	skipped  map[string]int64
	vanished int64
}

var errSpelling = errors.New("the source must be HOST:PORT or redis[s]://[USER:PASSWORD@]HOST:PORT[/DB]; if the password has punctuation, put it in RING_IMPORT_PASSWORD")

// parseURL reads an address as the rest of Ring does. What only Redis has is
// left to go-redis: a Unix socket, a database's number, and a URL's options.
func parseURL(text string) (*redis.Options, error) {
	if text = strings.TrimSpace(text); strings.HasPrefix(text, "unix://") {
		return redis.ParseURL(text)
	} else if !strings.Contains(text, "://") {
		text = "redis://" + text
	}
	host, end := max(strings.Index(text, "://")+len("://"), strings.LastIndexByte(text, '@')), len(text)
	if i := strings.IndexAny(text[host:], "/?"); i >= 0 {
		end = host + i
	}
	addr, err := setting.ParseAddress(text[:end])
	if err != nil || addr.RDMA {
		return nil, errSpelling
	}
	scheme := "redis://"
	if addr.TLS {
		scheme = "rediss://"
	}
	// In a URL, the % of an IPv6 zone is escaped.
	hostPort := strings.Replace(strings.Replace(addr.String(), "%25", "%", 1), "%", "%25", 1)
	options, err := redis.ParseURL(scheme + hostPort + text[end:])
	if err == nil {
		options.Username, options.Password = addr.User, addr.Password
	}
	return options, err
}

// parseSource says how to reach the source. Its errors never quote the text,
// since that may hold a password.
func parseSource(text string) (*redis.Options, error) {
	options, err := parseURL(text)
	if err != nil {
		return nil, errSpelling
	}
	options.Password = cmp.Or(options.Password, os.Getenv("RING_IMPORT_PASSWORD"), os.Getenv("REDISCLI_AUTH"))
	options.Protocol, options.DisableIdentity, options.ContextTimeoutEnabled = 2, true, true
	options.ReadTimeout = cmp.Or(options.ReadTimeout, time.Minute)
	options.DialerRetries = 1
	return options, nil
}

func openSource(ctx context.Context, options *redis.Options) (*source, error) {
	logging.Disable()
	s := &source{addr: options.Addr, seed: newServer(*options), skipped: map[string]int64{}}
	err := s.discover(ctx, options)
	if err == nil {
		return s, nil
	}
	s.close()
	if redis.HasErrorPrefix(err, "NOAUTH") || redis.HasErrorPrefix(err, "WRONGPASS") {
		return nil, fmt.Errorf("the Redis at %q did not accept the user and password; set RING_IMPORT_PASSWORD, and name a user as in redis://USER@HOST", s.addr)
	}
	return nil, fmt.Errorf("cannot read the Redis at %q: %w", s.addr, explainTLS(err))
}

// discover finds the servers to read.
func (s *source) discover(ctx context.Context, options *redis.Options) error {
	about, err := s.seed.describe(ctx)
	switch {
	case err != nil:
		return err
	case about.mode == "sentinel":
		return errors.New("it is a Sentinel, which holds no keys; name the primary that SENTINEL GET-MASTER-ADDR-BY-NAME gives")
	case about.mode == "cluster":
		return s.discoverCluster(ctx, options)
	}
	s.primaries, s.elsewhere = []*server{s.seed}, about.databases
	if s.size = s.elsewhere[options.DB]; about.databases == nil {
		s.size = s.seed.DBSize(ctx).Val()
	}
	delete(s.elsewhere, options.DB)
	s.warning, err = about.judgeReplica(s.size)
	return err
}

func (s *source) close() {
	for _, server := range append(s.primaries, s.seed) {
		_ = server.Close()
	}
}
