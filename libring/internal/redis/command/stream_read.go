package command

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/collection/stream"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/resp"
)

// streamsToRead finds the keys of XREAD and XREADGROUP. It steps over the options'
// values, since a group or a consumer may be named "streams".
func streamsToRead(args [][]byte) [][]byte {
	for i := 1; i < len(args); i++ {
		switch option, rest := args[i], args[i+1:]; {
		case is(option, "block"), is(option, "count"):
			i++
		case is(option, "group"):
			i += 2
		case is(option, "streams") && len(rest)%2 == 0:
			return rest[:len(rest)/2]
		case !is(option, "noack"):
			return nil
		}
	}
	return nil
}

// streamRead is a request of XREAD or XREADGROUP.
type streamRead struct {
	keys, ids       [][]byte
	count, timeout  int64
	block, noAck    bool
	hasGroup        bool
	group, consumer []byte
}

// parse reads the request, or replies with the error.
func (r *streamRead) parse(c *Call, args [][]byte, forGroup bool) (ok bool) {
	for rest := args[1:]; len(rest) > 0 && r.keys == nil; {
		option := rest[0]
		switch rest, ok = rest[1:], false; {
		case is(option, "block") && len(rest) > 0:
			r.timeout, ok = timeoutMillisArg(c, rest[0])
			r.block, rest = true, rest[1:]
		case is(option, "count") && len(rest) > 0:
			r.count, ok = intArg(c, rest[0])
			rest = rest[1:]
		case is(option, "streams") && len(rest)%2 != 0 && forGroup:
			c.Fail("ERR Unbalanced 'xreadgroup' list of streams: for each stream key an ID or '>' must be specified.")
		case is(option, "streams") && len(rest)%2 != 0:
			c.Fail("ERR Unbalanced 'xread' list of streams: for each stream key an ID or '$' must be specified.")
		case is(option, "streams") && len(rest) > 0:
			r.keys, r.ids, ok = rest[:len(rest)/2], rest[len(rest)/2:], true
		case is(option, "group") && len(rest) > 1 && forGroup:
			r.hasGroup, r.group, r.consumer, rest, ok = true, rest[0], rest[1], rest[2:], true
		case is(option, "group") && len(rest) > 1:
			c.Fail("ERR The GROUP option is only supported by XREADGROUP. You called XREAD instead.")
		case is(option, "noack") && forGroup:
			r.noAck, ok = true, true
		case is(option, "noack"):
			c.Fail("ERR The NOACK option is only supported by XREADGROUP. You called XREAD instead.")
		default:
			c.Fail(errSyntax)
		}
		if !ok {
			return false
		}
	}
	switch r.count = zeroMeansAll(r.count); {
	case r.keys == nil:
		c.Fail(errSyntax)
	case forGroup && !r.hasGroup:
		c.Fail("ERR Missing GROUP option for XREADGROUP")
	default:
		return true
	}
	return false
}

// beginStreamPart starts one stream's part of the reply, which its entries follow.
func beginStreamPart(c *Call, key []byte) {
	if c.Proto != resp.RESP3 {
		c.Array(2)
	}
	c.Bulk(key)
}

// joinStreamParts makes one reply of the n parts that have been written since a mark.
func joinStreamParts(c *Call, parts Mark, n int) {
	header := c.Mark()
	if c.Proto == resp.RESP3 {
		c.Map(n)
	} else {
		c.Array(n)
	}
	c.moveBefore(parts, header)
}

func xread(c *Call, args [][]byte) {
	var r streamRead
	if !r.parse(c, args, false) {
		return
	}
	// The IDs are all checked first, since an error must be the only reply.
	var few [8]stream.ID
	after := few[:0]
	for i, key := range r.keys {
		col, ok := c.ReadCollection(key, keytype.Stream)
		if !ok {
			return
		}
		s := stream.Open(&col.Tree)
		id, ok := xreadIDArg(c, &s, r.ids[i])
		if !ok {
			return
		}
		after = append(after, id)
	}
	start, parts := c.Mark(), 0
	for i, key := range r.keys {
		col, _ := c.OpenCollection(key, keytype.Stream)
		s := stream.Open(&col.Tree)
		if span := s.After(after[i]).Head(r.count); span.Len() > 0 {
			beginStreamPart(c, key)
			writeStreamEntries(c, &s, span, false)
			parts++
		}
	}
	if parts > 0 {
		joinStreamParts(c, start, parts)
	} else if !r.block || !c.Block(Wait{Keys: r.keys, Type: keytype.Stream, Timeout: r.timeout, Args: withFixedIDs(args, after)}) {
		c.NullArray()
	}
}

// xreadIDArg returns the ID after which XREAD starts, or replies with the error.
func xreadIDArg(c *Call, s *stream.Stream, arg []byte) (stream.ID, bool) {
	switch {
	case is(arg, "$"), is(arg, "+") && s.Len() == 0:
		return s.Counters().LastID, true
	case is(arg, "+"):
		return s.Newest().Previous()
	case is(arg, ">"):
		c.Fail("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
		return stream.ID{}, false
	}
	return streamIDArg(c, arg)
}

// withFixedIDs returns an XREAD with the IDs that "$" and "+" now stand for, or nil if
// it has neither. They would mean something else once an entry has arrived.
func withFixedIDs(args [][]byte, ids []stream.ID) (fixed [][]byte) {
	first := len(args) - len(ids)
	for i, arg := range args[first:] {
		if is(arg, "$") || is(arg, "+") {
			if fixed == nil {
				fixed = slices.Clone(args)
			}
			fixed[first+i] = ids[i].Append(nil)
		}
	}
	return fixed
}

func xreadgroup(c *Call, args [][]byte) {
	var r streamRead
	if !r.parse(c, args, true) || !r.checkGroups(c) || !c.Fits(len(r.consumer)) {
		return
	}
	start, parts := c.Mark(), 0
	for i, key := range r.keys {
		// A key may be named twice, so each is saved before the next is opened.
		col, _ := c.OpenCollection(key, keytype.Stream)
		s := stream.Open(&col.Tree)
		if r.readForGroup(c, &s, key, r.ids[i]) {
			parts++
		}
		c.Save(col)
	}
	if parts > 0 {
		joinStreamParts(c, start, parts)
	} else if !r.block || !c.Block(Wait{Keys: r.keys, Type: keytype.Stream, Timeout: r.timeout, AnyChange: true}) {
		c.NullArray()
	}
}

// checkGroups reports whether each key has the group and an ID that XREADGROUP takes,
// and replies with the error if not.
func (r *streamRead) checkGroups(c *Call) bool {
	for i, key := range r.keys {
		col, ok := c.ReadCollection(key, keytype.Stream)
		if !ok {
			return false
		}
		s := stream.Open(&col.Tree)
		switch _, found := s.Group(r.group); {
		case !found:
			c.Fail(errNoKeyOrGroup(key, r.group) + " in XREADGROUP with GROUP option")
			return false
		case is(r.ids[i], "$"):
			c.Fail("ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by specifying a proper ID, or use the > ID to get new messages. The $ ID would just return an empty result set.")
			return false
		case !is(r.ids[i], ">") && !checkStreamIDs(c, r.ids[i:i+1]):
			return false
		}
	}
	return true
}

// readForGroup serves the consumer from one stream, and reports whether it wrote a part.
func (r *streamRead) readForGroup(c *Call, s *stream.Stream, key, idArg []byte) (wrote bool) {
	now := c.Now()
	group, _ := s.Group(r.group)
	consumer, _ := s.EnsureConsumer(group, r.consumer, now)
	// Redis takes the greatest ID for ">", since nothing can follow it.
	from, history := stream.ID{}, false
	if !is(idArg, ">") {
		after, _ := stream.ParseID(idArg, 0)
		from, history = after.Next()
	}
	if history {
		beginStreamPart(c, key)
		redeliver(c, s, consumer, s.OwnedBy(consumer, from, stream.MaxID).Head(r.count))
		wrote = true
	} else if span := s.After(group.LastDelivered).Head(r.count); span.Len() > 0 {
		beginStreamPart(c, key)
		writeStreamEntries(c, s, span, false)
		s.Advance(group, span)
		if !r.noAck {
			s.AssignNew(consumer, span, now)
			c.Spend(span.Len() * pendingWork)
			consumer.Active = now
		}
		wrote = true
	}
	consumer.Seen = now
	s.SaveConsumer(consumer)
	return wrote
}

// redeliver replies with a consumer's own pending entries, and counts the deliveries.
func redeliver(c *Call, s *stream.Stream, consumer stream.Consumer, list stream.PendingList) {
	c.Array(list.Len())
	for _, p := range slices.Collect(list.All) {
		fields, found := s.Get(p.ID)
		writeStreamEntry(c, p.ID, fields)
		if found {
			s.Assign(consumer, p.ID, c.Now(), p.Deliveries+1)
		}
		c.Spend(pendingWork)
	}
}
