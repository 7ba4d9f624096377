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
)

// source is a Redis server, or the primaries of a Redis Cluster.
type source struct {
	addr string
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
