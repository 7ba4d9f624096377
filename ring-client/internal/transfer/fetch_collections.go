package transfer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/ringkv/ring/libring/resp"
)

// do is a collection.Server.
func (s *server) do(ctx context.Context, command string, args ...string) (resp.Value, error) {
	request := []any{command}
	for _, arg := range args {
		request = append(request, arg)
	}
	reply, err := s.Do(ctx, request...).Result()
	if errors.Is(err, redis.Nil) {
		err = nil
	}
	return valueOf(reply), err
}

// valueOf converts a reply in RESP2 from go-redis.
func valueOf(reply any) resp.Value {
	switch r := reply.(type) {
	case nil:
		return resp.Value{Kind: resp.Null}
	case int64:
		return resp.Value{Kind: resp.Int, Int: r}
	case []any:
		v := resp.Value{Kind: resp.Array, Elems: make([]resp.Value, len(r))}
		for i, e := range r {
			v.Elems[i] = valueOf(e)
		}
		return v
	}
	return resp.Value{Kind: resp.Bulk, Bytes: fmt.Append(nil, reply)}
}

// expiryCommand returns the command that tells a key's deadline, and what to add to its reply.
func expiryCommand(exact bool) (command string, origin int64) {
	if exact {
		return "PEXPIRETIME", 0
	}
	// PTTL gives the time left. Adding that to a moment before the request
	// errs early, so the copy never outlives the original.
	return "PTTL", time.Now().UnixMilli()
}

func (s *source) fetchCollections(ctx context.Context, primary *server, found []typedKey, exact bool, emit func(record) error) error {
	expiry, origin := expiryCommand(exact)
	for i := range found {
		deadline, err := primary.do(ctx, expiry, found[i].key)
		if err != nil {
			return err
		}
		if deadline.Int >= 0 {
			found[i].deadline = origin + deadline.Int
		}
	}
	vanished, err := readCollections(ctx, primary.do, found, s.console, emit)
	s.vanished += vanished
	return err
}
