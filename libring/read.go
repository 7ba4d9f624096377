package ring

import (
	"context"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// Item is a key and what is stored under it.
type Item struct {
	Key   string
	Value []byte
	// Version rises with every write and move of the key and is never reused.
	Version uint64
	Memgest string
	// Deadline is when the key expires. The zero Time means never.
	Deadline time.Time
}

// Get returns what is stored under key, or [ErrNotFound]. A collection gives [ErrWrongType].
func (c *Client) Get(ctx context.Context, key string) (Item, error) {
	reply, err := c.read(ctx, "RING.GET", key)
	if err == nil && !startsWith(reply, resp.Bulk, resp.Int, resp.Bulk, resp.Int) {
		err = router.Garbled(false)
	}
	if err != nil {
		return Item{}, keyError("get", key, err)
	}
	f := reply.Elems
	return Item{Key: key, Value: f[0].Bytes, Version: uint64(f[1].Int), Memgest: string(f[2].Bytes), Deadline: deadlineOf(f[3].Int)}, nil
}

// KeyInfo says how and where a key is stored.
type KeyInfo struct {
	Memgest string
	Scheme  string
	Version uint64
	// Size is a string's length, or the bytes that a collection takes.
	Size int64
	// TTL is the time left. Zero means that the key does not expire.
	TTL  time.Duration
	Slot int
	// Nodes are the names of the nodes that hold the key, a replica of it or
	// parity for it.
	Nodes []string
	// Survives is how many node failures the key would survive now.
	Survives int
	// Kept is the memgest that holds the key's fallback, if it has one; see [Keep].
	Kept string
	// Fallback means that a newer version was lost, and this is the one kept.
	Fallback bool
	// Type is string, hash, list, set, zset or stream.
	Type string
}

// Stat describes key without fetching its value, or returns [ErrNotFound].
func (c *Client) Stat(ctx context.Context, key string) (KeyInfo, error) {
	reply, err := c.read(ctx, "RING.STAT", key)
	info := KeyInfo{Type: "string"} // A node of the first release has no other, and does not say.
	for f := reply.Elems; len(f) >= 2; f = f[2:] {
		info.set(string(f[0].Bytes), f[1])
	}
	if err == nil && info.Memgest == "" {
		err = router.Garbled(false)
	}
	if err != nil {
		return KeyInfo{}, keyError("stat", key, err)
	}
	return info, nil
}

// set ignores a field that it does not know, which a newer node may send.
func (info *KeyInfo) set(field string, v resp.Value) {
	const longest = int64(1<<63-1) / int64(time.Millisecond)
	switch field {
	case "memgest":
		info.Memgest = string(v.Bytes)
	case "type":
		info.Type = string(v.Bytes)
	case "scheme":
		info.Scheme = string(v.Bytes)
	case "version":
		info.Version = uint64(v.Int)
	case "size":
		info.Size = v.Int
	case "ttl_ms":
		if v.Int >= 0 {
			info.TTL = time.Duration(min(max(v.Int, 1), longest)) * time.Millisecond
		}
	case "slot":
		info.Slot = int(v.Int)
	case "nodes":
		for _, name := range v.Elems {
			info.Nodes = append(info.Nodes, string(name.Bytes))
		}
	case "survives":
		info.Survives = int(v.Int)
	case "kept":
		info.Kept = string(v.Bytes)
	case "fallback":
		info.Fallback = v.Int != 0
	}
}

// read runs a command that only looks at key, and answers nil if it is absent.
func (c *Client) read(ctx context.Context, command, key string) (resp.Value, error) {
	reply, err := c.router.Do(ctx, request(command, key))
	if err == nil && reply.Kind == resp.Null {
		err = ErrNotFound
	}
	return reply, err
}

// request encodes a command whose first argument is key.
func request(command, key string, args ...string) router.Request {
	b := resp.AppendArray(make([]byte, 0, 64+len(key)), 2+len(args))
	b = resp.AppendBulk(resp.AppendBulk(b, command), key)
	for _, arg := range args {
		b = resp.AppendBulk(b, arg)
	}
	return router.Request{Slot: uint16(Slot(key)), Bytes: b}
}

// startsWith reports whether v is an array whose first elements have these kinds.
func startsWith(v resp.Value, kinds ...resp.Kind) bool {
	if len(v.Elems) < len(kinds) {
		return false
	}
	for i, kind := range kinds {
		if v.Elems[i].Kind != kind {
			return false
		}
	}
	return true
}

func deadlineOf(unixMilli int64) time.Time {
	if unixMilli == 0 {
		return time.Time{}
	}
	return time.UnixMilli(unixMilli)
}
