package command

import (
	"strconv"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// maxScanCount caps COUNT, which is only a hint.
const maxScanCount = 10_000

// scanRequest is the arguments of SCAN or RING.SCAN.
type scanRequest struct {
	cursor     uint64
	pattern    *glob
	count      int
	withValues bool
	// withTypes says that the client can take a collection among the values.
	withTypes bool
	// onlyType, unless nil, is the name of the type that is wanted.
	onlyType []byte
}

// scanArgs parses a scan, or replies with the error.
func scanArgs(c *Call, args [][]byte, ring bool) (r scanRequest, ok bool) {
	if r.cursor, ok = cursorArg(c, args[1]); !ok {
		return r, false
	}
	r.count = 10
	match := []byte("*")
	for rest := args[2:]; len(rest) > 0; {
		word, hasNext := rest[0], len(rest) > 1
		switch {
		case ring && is(word, "withvalues"):
			r.withValues, rest = true, rest[1:]
			continue
		case ring && is(word, "withtypes"):
			r.withTypes, rest = true, rest[1:]
			continue
		case hasNext && is(word, "match"):
			match = rest[1]
		case hasNext && is(word, "type"):
			r.onlyType = append([]byte{}, rest[1]...)
		case hasNext && is(word, "count"):
			r.count, ok = scanCountArg(c, rest[1])
		default:
			c.Fail(errSyntax)
			ok = false
		}
		if !ok {
			return r, false
		}
		rest = rest[2:]
	}
	r.pattern, ok = globArg(c, match)
	return r, ok
}

// scanPage adds to p the keys in the slots first to last, from the cursor's
// position on, and reports whether there are no more.
func scanPage(c *Call, shards []*shard.Tx, r scanRequest, first, last uint16, p *Progress) (done bool) {
	p.Position = uint32(r.cursor)
	return visit(c, shards, p, r.count, r.pattern, func(_ *shard.Tx, item shard.Item) {
		if r.onlyType != nil && !is(r.onlyType, item.Type.String()) {
			return
		}
		if last-first < keyslot.Count-1 {
			if slot := keyslot.Of(item.Key); slot < first || slot > last {
				return
			}
		}
		if !r.withValues {
			p.addKey(item)
			return
		}
		p.addItem(c, item)
	})
}

// addItem adds an entry of WITHVALUES.
func (p *Progress) addItem(c *Call, item shard.Item) {
	p.Count++
	collection := item.Type.IsCollection()
	if collection {
		p.metCollection = true
		p.Found = c.Proto.AppendNull(resp.AppendBulk(resp.AppendArray(p.Found, 5), item.Key))
	} else {
		p.Found = resp.AppendBulk(resp.AppendBulk(resp.AppendArray(p.Found, 4), item.Key), item.Value)
	}
	p.Found = resp.AppendInt(resp.AppendBulk(p.Found, memgestName(c.Host, item.Memgest)), item.Deadline)
	if collection {
		p.Found = resp.AppendBulk(p.Found, item.Type.String())
	}
}

func replyPage(c *Call, cursor uint64, p *Progress) {
	c.Array(2)
	c.Text(strconv.FormatUint(cursor, 10))
	replyFound(c, p)
}

// scan returns a page of the node's keys. Its cursor is
//
//	(a slot of the node + 1) << 32 | position
//
// which stays below 2^53, so that a JavaScript client can keep it in a float.
// Each page covers one range of positions in all of the node's shards, so it does
// not matter which shards the node has, or which of them a key is in.
//
// The slot matters only once the node has handed all of its shards over, or has
// been restarted. It then redirects the client to its successor, rather than
// say that there are no more keys.
func scan(c *Call, args [][]byte) {
	r, ok := scanArgs(c, args, false)
	if !ok {
		return
	}
	slots, upper := c.Node.Slots(), r.cursor>>32
	switch {
	case upper > keyslot.Count:
		replyPage(c, 0, &Progress{})
		return
	case len(slots) > 0:
		upper = uint64(slots[0]) + 1
	case upper != 0:
		// Since the slot is not here, this redirects or waits.
		c.Router.RunOn(uint16(upper-1), func(c *Call, _ [][]byte) { replyPage(c, r.cursor, &Progress{}) })
		return
	}
	c.Router.Walk(Walk{
		Step: func(c *Call, shards []*shard.Tx, p *Progress) bool {
			if done := scanPage(c, shards, r, 0, keyslot.Count-1, p); !done {
				p.cursor = upper<<32 | uint64(p.Position)
			}
			return true
		},
		Reply: func(c *Call, p *Progress) { replyPage(c, p.cursor, p) },
	})
}

// ringScan covers the cluster a slice at a time. Its cursor is
//
//	first slot << 48 | last slot << 32 | position
//
// and says that the keys of those slots have been returned up to the position.
// That stays true whoever owns the slots. If they have been split since, the
// scan goes on in the first part and starts the others afresh.
func ringScan(c *Call, args [][]byte) {
	r, ok := scanArgs(c, args, true)
	if !ok {
		return
	}
	first, last, begun := uint16(r.cursor>>48), uint16(r.cursor>>32), uint32(r.cursor) != 0
	if first >= keyslot.Count || last >= keyslot.Count || (begun && last < first) {
		c.Fail("ERR invalid cursor")
		return
	}
	c.Router.RunOn(first, func(c *Call, _ [][]byte) {
		if end := c.Node.Map().SliceOf(first).Last; !begun || end < last {
			last = end
		}
		var p Progress
		switch done := scanPage(c, []*shard.Tx{c.Tx}, r, first, last, &p); {
		case p.metCollection && !r.withTypes:
			// Leaving it out would make an old client's dump incomplete with no sign of that.
			c.Fail("WRONGTYPE the cluster holds collections, which this scan for values cannot return; use a newer ring-client, or ScanTypes in Go")
		case done:
			replyPage(c, uint64((last+1)%keyslot.Count)<<48, &p)
		default:
			replyPage(c, uint64(first)<<48|uint64(last)<<32|uint64(p.Position), &p)
		}
	})
}
