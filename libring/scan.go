package ring

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// ScanOptions adjust [Client.Scan]. The zero value lists every key.
type ScanOptions struct {
	// Prefix keeps only the keys that start with these bytes.
	Prefix string
	// Values fills in each item's Value, Memgest and Deadline as well as its
	// Key. Version stays zero.
	Values bool
}

// Scan walks over the cluster's keys in no useful order, a page at a time. It
// is no snapshot: a key that exists throughout is yielded, through failovers
// too, and one that is added or deleted meanwhile may or may not be. While a
// plan moves slots, a key may be yielded more than once. An error ends the walk.
// The default timeout applies to each page.
//
// With Values, it fails with [ErrWrongType] at a collection; see [Client.ScanTypes].
func (c *Client) Scan(ctx context.Context, options ScanOptions) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for item, err := range c.scan(ctx, options, false) {
			if !yield(item.Item, err) {
				return
			}
		}
	}
}

// TypedItem is a key of any type.
type TypedItem struct {
	Item
	// Type is string, hash, list, set, zset or stream. Only a string has a Value; read
	// the others with [Client.Do].
	Type string
}

// ScanTypes is [Client.Scan] with Values, for a cluster that may have collections.
func (c *Client) ScanTypes(ctx context.Context, prefix string) iter.Seq2[TypedItem, error] {
	return c.scan(ctx, ScanOptions{Prefix: prefix, Values: true}, true)
}

func (c *Client) scan(ctx context.Context, options ScanOptions, collections bool) iter.Seq2[TypedItem, error] {
	args := []string{"COUNT", "1000"}
	if options.Prefix != "" {
		args = append(args, "MATCH", globEscaper.Replace(options.Prefix)+"*")
	}
	if options.Values {
		args = append(args, "WITHVALUES")
	}
	return func(yield func(TypedItem, error) bool) {
		for cursor := uint64(0); ; {
			reply, err := c.scanPage(ctx, cursor, args, collections)
			var page []TypedItem
			if err == nil {
				cursor, page, err = parsePage(reply, options.Values)
			}
			if err != nil {
				yield(TypedItem{}, fmt.Errorf("scan: %w", err))
				return
			}
			for _, item := range page {
				if !yield(item, nil) {
					return
				}
			}
			if cursor == 0 {
				return
			}
		}
	}
}

func (c *Client) scanPage(ctx context.Context, cursor uint64, args []string, collections bool) (resp.Value, error) {
	if collections {
		// A node of the first release refuses the option, and has no collections.
		if reply, err := c.scanPage(ctx, cursor, append(slices.Clip(args), "WITHTYPES"), false); !errors.Is(err, ErrInvalid) {
			return reply, err
		}
	}
	req := request("RING.SCAN", strconv.FormatUint(cursor, 10), args...)
	req.Slot = uint16(cursor >> cursorSlotShift)
	return c.router.Do(ctx, req)
}

// cursorSlotShift finds in a cursor the slot whose coordinator continues the scan.
const cursorSlotShift = 48

var globEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`)

func parsePage(reply resp.Value, values bool) (cursor uint64, page []TypedItem, _ error) {
	if !startsWith(reply, resp.Bulk, resp.Array) {
		return 0, nil, router.Garbled(false)
	}
	cursor, err := strconv.ParseUint(string(reply.Elems[0].Bytes), 10, 64)
	if err != nil || cursor>>cursorSlotShift >= keyslot.Count {
		return 0, nil, router.Garbled(false)
	}
	page = make([]TypedItem, len(reply.Elems[1].Elems))
	for i, entry := range reply.Elems[1].Elems {
		switch f := entry.Elems; {
		case !values && entry.Kind == resp.Bulk:
			page[i] = TypedItem{Item: Item{Key: string(entry.Bytes)}}
		case values && startsWith(entry, resp.Bulk, resp.Bulk, resp.Bulk, resp.Int):
			page[i] = TypedItem{Item{Key: string(f[0].Bytes), Value: f[1].Bytes, Memgest: string(f[2].Bytes), Deadline: deadlineOf(f[3].Int)}, "string"}
		case values && startsWith(entry, resp.Bulk, resp.Null, resp.Bulk, resp.Int, resp.Bulk):
			page[i] = TypedItem{Item{Key: string(f[0].Bytes), Memgest: string(f[2].Bytes), Deadline: deadlineOf(f[3].Int)}, string(f[4].Bytes)}
		default:
			return 0, nil, router.Garbled(false)
		}
	}
	return cursor, page, nil
}
