package transfer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/ringkv/ring/ring-client/internal/collection"
)

const (
	// pageKeys is how many keys one SCAN asks for.
	pageKeys = 1000
	// fetchBytes bounds the values that are fetched together.
	fetchBytes = 4 << 20
)

var errSlotsMoved = errors.New("the Redis Cluster moved slots or failed over, so keys may have been missed; import again once it is steady")

// read emits every key that matches pattern.
func (s *source) read(ctx context.Context, pattern string, emit func(record) error) error {
	for _, primary := range s.primaries {
		if err := s.readPrimary(ctx, primary, pattern, emit); err != nil {
			if redis.HasErrorPrefix(err, "MOVED") || redis.HasErrorPrefix(err, "ASK") {
				return errSlotsMoved
			}
			if redis.HasErrorPrefix(err, "NOPERM") {
				err = fmt.Errorf("%w; the user needs +@read, and --match must select only keys that it may read", err)
			}
			return fmt.Errorf("reading the Redis at %q: %w", primary.Options().Addr, err)
		}
	}
	if s.slots == "" {
		return nil
	}
	_, slots, err := s.layout(ctx)
	if err == nil && slots != s.slots {
		return errSlotsMoved
	}
	return err
}

func (s *source) readPrimary(ctx context.Context, primary *server, pattern string, emit func(record) error) error {
	// PEXPIRETIME gives a deadline exactly. Redis has it from version 7.
	err := primary.PExpireTime(ctx, "").Err()
	exact := err == nil || redis.HasErrorPrefix(err, "MOVED")
	return primary.scan(ctx, pattern, func(page []string) error {
		batches, collections, err := s.planBatches(ctx, primary, page)
		if err != nil {
			return err
		}
		for _, batch := range batches {
			if err := s.fetch(ctx, primary, batch, exact, emit); err != nil {
				return err
			}
		}
		return s.fetchCollections(ctx, primary, collections, exact, emit)
	})
}

// planBatches divides the strings into batches whose values are small enough to hold
// together, lists the collections, and counts the keys of modules' types.
func (s *source) planBatches(ctx context.Context, primary *server, page []string) (batches [][]string, collections []typedKey, _ error) {
	pipe := primary.Pipeline()
	sizes := make([]*redis.IntCmd, len(page))
	for i, key := range page {
		sizes[i] = pipe.StrLen(ctx, key)
	}
	if err := execute(ctx, pipe); err != nil {
		return nil, nil, err
	}
	var others []string
	var types []*redis.StatusCmd
	var room int64
	for i, key := range page {
		if sizes[i].Err() != nil {
			types, others = append(types, pipe.Type(ctx, key)), append(others, key)
			continue
		}
		if batches == nil || sizes[i].Val() > room {
			batches, room = append(batches, nil), fetchBytes
		}
		room -= sizes[i].Val()
		batches[len(batches)-1] = append(batches[len(batches)-1], key)
	}
	if err := execute(ctx, pipe); err != nil {
		return nil, nil, err
	}
	for i, kind := range types {
		if slices.Contains(collection.Types, kind.Val()) {
			collections = append(collections, typedKey{record{key: others[i]}, kind.Val()})
			continue
		}
		if kind.Val() == "none" || kind.Val() == "string" {
			s.vanished++
			continue
		}
		quoted := strconv.Quote(kind.Val())
		s.skipped[quoted[1:len(quoted)-1]]++
	}
	return batches, collections, nil
}

// What PTTL and PEXPIRETIME return in place of a time.
const (
	noExpiry = -1
	noKey    = -2
)

func (s *source) fetch(ctx context.Context, primary *server, batch []string, exact bool, emit func(record) error) error {
	expiry, origin := expiryCommand(exact)
	pipe := primary.Pipeline()
	values := make([]*redis.StringCmd, len(batch))
	times := make([]*redis.IntCmd, len(batch))
	for i, key := range batch {
		values[i], times[i] = pipe.Get(ctx, key), redis.NewIntCmd(ctx, expiry, key)
		_ = pipe.Process(ctx, times[i]) // only queues it
	}
	if err := execute(ctx, pipe); err != nil {
		return err
	}
	for i, key := range batch {
		value, err := values[i].Bytes()
		if err != nil || times[i].Val() == noKey {
			s.vanished++
			continue
		}
		r := record{key: key, value: value}
		if times[i].Val() != noExpiry {
			r.deadline = origin + times[i].Val()
		}
		if err := emit(r); err != nil {
			return err
		}
	}
	return nil
}

// execute runs a pipeline, and returns the first error that is not just a
// missing key or one of another type.
func execute(ctx context.Context, pipe redis.Pipeliner) error {
	commands, err := pipe.Exec(ctx)
	expected := func(err error) bool {
		return err == nil || errors.Is(err, redis.Nil) || redis.HasErrorPrefix(err, "WRONGTYPE")
	}
	for _, c := range commands {
		if expected(err) {
			err = c.Err()
		}
	}
	if expected(err) {
		return nil
	}
	return err
}
