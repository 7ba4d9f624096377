package ring

import (
	"context"
	"fmt"
	"iter"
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
func (c *Client) Scan(ctx context.Context, options ScanOptions) iter.Seq2[Item, error] {
	args := []string{"COUNT", "1000"}
	if options.Prefix != "" {
		args = append(args, "MATCH", globEscaper.Replace(options.Prefix)+"*")
	}
	if options.Values {
		args = append(args, "WITHVALUES")
	}
	return func(yield func(Item, error) bool) {
		for cursor := uint64(0); ; {
			req := request("RING.SCAN", strconv.FormatUint(cursor, 10), args...)
			req.Slot = uint16(cursor >> cursorSlotShift)
			reply, err := c.router.Do(ctx, req)
			var page []Item
			if err == nil {
				cursor, page, err = parsePage(reply, options.Values)
			}
			if err != nil {
				yield(Item{}, fmt.Errorf("scan: %w", err))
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

// cursorSlotShift finds in a cursor the slot whose coordinator continues the scan.
const cursorSlotShift = 48

var globEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`)

func parsePage(reply resp.Value, values bool) (cursor uint64, page []Item, _ error) {
	if !startsWith(reply, resp.Bulk, resp.Array) {
		return 0, nil, router.Garbled(false)
	}
	cursor, err := strconv.ParseUint(string(reply.Elems[0].Bytes), 10, 64)
	if err != nil || cursor>>cursorSlotShift >= keyslot.Count {
		return 0, nil, router.Garbled(false)
	}
	page = make([]Item, len(reply.Elems[1].Elems))
	for i, entry := range reply.Elems[1].Elems {
		switch f := entry.Elems; {
		case !values && entry.Kind == resp.Bulk:
			page[i] = Item{Key: string(entry.Bytes)}
		case values && startsWith(entry, resp.Bulk, resp.Bulk, resp.Bulk, resp.Int):
			page[i] = Item{Key: string(f[0].Bytes), Value: f[1].Bytes, Memgest: string(f[2].Bytes), Deadline: deadlineOf(f[3].Int)}
		default:
			return 0, nil, router.Garbled(false)
		}
	}
	return cursor, page, nil
}
