package ring

import (
	"context"
	"strconv"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// PutOption adjusts [Client.Put]. Of two that set the same thing, the later
// wins; [TTL] and [Deadline] set the same thing.
type PutOption struct {
	setting putSetting
	// word and value are the option as RING.PUT spells it. No word means the default.
	word, value string
	err         error
}

type putSetting uint8

const (
	_ putSetting = iota // the zero PutOption, which does nothing
	placement
	expiry
	condition
	fallback
	settings
)

// InMemgest stores the key in the named memgest. Without it, or with an empty
// name, a key stays where it is and a new key goes where the longest
// matching prefix rule says, or else to the default memgest.
func InMemgest(name string) PutOption {
	if name == "" {
		return PutOption{setting: placement}
	}
	return PutOption{setting: placement, word: "MEMGEST", value: name}
}

// TTL makes the key expire d after it is stored, rounded up to a millisecond.
// It must be positive.
func TTL(d time.Duration) PutOption {
	if d <= 0 {
		return PutOption{setting: expiry, err: router.Fail(ErrInvalid, "the TTL is %v; give a positive one, or none to keep the key for ever", d)}
	}
	return PutOption{setting: expiry, word: "PX", value: strconv.FormatInt((d-1).Milliseconds()+1, 10)}
}

// Deadline makes the key expire at t, by its coordinator's clock. The zero Time
// means never, so Deadline(item.Deadline) keeps what [Client.Get] found.
func Deadline(t time.Time) PutOption {
	if t.IsZero() {
		return PutOption{setting: expiry}
	}
	return PutOption{setting: expiry, word: "PXAT", value: strconv.FormatInt(max(t.UnixMilli(), 1), 10)}
}

// IfVersion makes the write fail with [ErrConflict] unless the key is at this
// version. Version 0 means that the key must not exist.
func IfVersion(version uint64) PutOption {
	return PutOption{setting: condition, word: "IFVERSION", value: strconv.FormatUint(version, 10)}
}

// Keep leaves a fallback if the write takes the key to a memgest that survives
// fewer failures: its last reliable version, which is served if the newer one is
// lost. The fallback stays through later writes, until the key is deleted or
// changes memgest again without Keep.
func Keep() PutOption { return PutOption{setting: fallback, word: "KEEP"} }

// Put stores value under key and returns the key's new version. Any TTL that
// the key had is dropped. Put keeps no reference to value.
func (c *Client) Put(ctx context.Context, key string, value []byte, options ...PutOption) (version uint64, _ error) {
	var chosen [settings]PutOption
	for _, o := range options {
		chosen[o.setting] = o
	}
	args := make([]string, 0, 2*settings)
	for _, o := range chosen {
		if o.err != nil {
			return 0, keyError("put", key, o.err)
		}
		if o.word != "" {
			args = append(args, o.word)
		}
		if o.value != "" {
			args = append(args, o.value)
		}
	}
	b := resp.AppendArray(make([]byte, 0, 48+len(key)+len(value)+24*len(args)), 3+len(args))
	b = resp.AppendBulk(resp.AppendBulk(resp.AppendBulk(b, "RING.PUT"), key), value)
	for _, arg := range args {
		b = resp.AppendBulk(b, arg)
	}
	n, err := c.write(ctx, router.Request{Slot: uint16(Slot(key)), Bytes: b}, ErrConflict)
	if err != nil {
		return 0, keyError("put", key, err)
	}
	return uint64(n), nil
}

// Move stores key in another memgest and returns its new version, or
// [ErrNotFound]. The value and the TTL stay as they are, and the value does not
// pass through the client. A key that is already there keeps its version.
func (c *Client) Move(ctx context.Context, key, memgest string) (version uint64, _ error) {
	return c.move(ctx, key, memgest)
}

// MoveKeeping is [Client.Move] that leaves a fallback, as [Keep] does.
func (c *Client) MoveKeeping(ctx context.Context, key, memgest string) (version uint64, _ error) {
	return c.move(ctx, key, memgest, "KEEP")
}

func (c *Client) move(ctx context.Context, key string, args ...string) (uint64, error) {
	n, err := c.write(ctx, request("RING.MOVE", key, args...), ErrNotFound)
	if err != nil {
		return 0, keyError("move", key, err)
	}
	return uint64(n), nil
}

// Delete removes key, or returns [ErrNotFound].
func (c *Client) Delete(ctx context.Context, key string) error {
	return c.delete(ctx, key, request("DEL", key))
}

// DeleteVersion removes key if it is at this version. Otherwise it returns
// [ErrConflict], or [ErrNotFound] if there is no such key.
func (c *Client) DeleteVersion(ctx context.Context, key string, version uint64) error {
	return c.delete(ctx, key, request("RING.DEL", key, "IFVERSION", strconv.FormatUint(version, 10)))
}

func (c *Client) delete(ctx context.Context, key string, req router.Request) error {
	n, err := c.write(ctx, req, ErrNotFound)
	switch {
	case err != nil:
		return keyError("delete", key, err)
	case n == 0:
		return keyError("delete", key, ErrNotFound)
	case n < 0:
		return keyError("delete", key, ErrConflict)
	}
	return nil
}

// write runs a command that answers an integer, or nil for the reason given.
func (c *Client) write(ctx context.Context, req router.Request, ifNil error) (int64, error) {
	req.Write = true
	reply, err := c.router.Do(ctx, req)
	switch {
	case err != nil:
		return 0, err
	case reply.Kind == resp.Null:
		return 0, ifNil
	case reply.Kind != resp.Int:
		return 0, router.Garbled(true)
	}
	return reply.Int, nil
}
