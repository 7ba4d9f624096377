package command

import (
	"github.com/ringkv/ring/libring/internal/engine/collection/stream"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// existingStream opens a stream, or replies with the error.
func existingStream(c *Call, key []byte) (*shard.Collection, bool) {
	col, ok := c.ReadCollection(key, keytype.Stream)
	if ok && !col.Exists {
		c.Fail(errNoSuchStream)
		return nil, false
	}
	return col, ok
}

func xinfoStream(c *Call, args [][]byte) {
	const defaultCount = 10
	col, ok := existingStream(c, args[2])
	switch options := args[3:]; {
	case !ok:
	case len(options) == 0:
		writeStreamSummary(c, col)
	case len(options) == 1 && is(options[0], "full"):
		writeStreamInFull(c, col, defaultCount)
	case len(options) == 3 && is(options[0], "full") && is(options[1], "count"):
		if count, ok := intArg(c, options[2]); ok && count < 0 {
			writeStreamInFull(c, col, defaultCount)
		} else if ok {
			writeStreamInFull(c, col, zeroMeansAll(count))
		}
	default:
		c.Fail(errStreamSubcommand(args))
	}
}

// beginStreamInfo opens the map of XINFO STREAM, which is to have some more fields.
func beginStreamInfo(c *Call, col *shard.Collection, more int) stream.Stream {
	s := stream.Open(&col.Tree)
	counters := s.Counters()
	c.Map(7 + more)
	c.IntField("length", int64(s.Len()))
	// There is no radix tree, but clients expect its fields. They count the pages, and
	// those and the head.
	c.IntField("radix-tree-keys", col.Header().Pages)
	c.IntField("radix-tree-nodes", col.Header().Pages+1)
	writeStreamIDField(c, "last-generated-id", counters.LastID)
	writeStreamIDField(c, "max-deleted-entry-id", counters.MaxDeleted)
	c.IntField("entries-added", counters.Added)
	writeStreamIDField(c, "recorded-first-entry-id", s.Oldest())
	return s
}

func writeStreamSummary(c *Call, col *shard.Collection) {
	s := beginStreamInfo(c, col, 3)
	c.IntField("groups", int64(s.GroupCount()))
	entryField := func(name string, id stream.ID) {
		c.Text(name)
		if fields, found := s.Get(id); found {
			writeStreamEntry(c, id, fields)
		} else {
			c.Null()
		}
	}
	entryField("first-entry", s.Oldest())
	entryField("last-entry", s.Newest())
}

// writeStreamInFull lists at most count entries of the stream and of each pending list.
func writeStreamInFull(c *Call, col *shard.Collection, count int64) {
	s := beginStreamInfo(c, col, 2)
	c.Text("entries")
	writeStreamEntries(c, &s, s.All().Head(count), false)
	c.Text("groups")
	c.Array(s.GroupCount())
	for group := range s.Groups() {
		beginNamedMap(c, 7, group.Name)
		writeGroupProgress(c, &s, group)
		writePendingInFull(c, &s, s.PendingIn(group, stream.ID{}, stream.MaxID), count, true)
		c.Text("consumers")
		c.Array(s.ConsumerCount(group))
		for consumer := range s.Consumers(group) {
			beginNamedMap(c, 5, consumer.Name)
			c.IntField("seen-time", consumer.Seen)
			c.IntField("active-time", consumer.Active)
			writePendingInFull(c, &s, s.OwnedBy(consumer, stream.ID{}, stream.MaxID), count, false)
		}
	}
}

// beginNamedMap opens the description of a group or a consumer, and writes the first
// of its fields.
func beginNamedMap(c *Call, fields int, name []byte) {
	c.Map(fields)
	c.Text("name")
	c.Bulk(name)
	c.Spend(4 * ItemWork)
}

// writePendingInFull writes two fields: a list's length, and its first count entries.
func writePendingInFull(c *Call, s *stream.Stream, list stream.PendingList, count int64, withOwners bool) {
	c.IntField("pel-count", int64(list.Len()))
	c.Text("pending")
	list = list.Head(count)
	c.Array(list.Len())
	for p := range list.All {
		if withOwners {
			c.Array(4)
			writeStreamID(c, p.ID)
			c.Bulk(s.Owner(p))
		} else {
			c.Array(3)
			writeStreamID(c, p.ID)
		}
		c.Int(p.Delivered)
		c.Int(p.Deliveries)
		c.Spend(ItemWork)
	}
}

// writeGroupProgress writes the three fields that say how far a group has read.
func writeGroupProgress(c *Call, s *stream.Stream, group stream.Group) {
	countField := func(name string, n int64, known bool) {
		c.Text(name)
		if known {
			c.Int(n)
		} else {
			c.Null()
		}
	}
	writeStreamIDField(c, "last-delivered-id", group.LastDelivered)
	countField("entries-read", group.EntriesRead, group.EntriesRead != stream.Unknown)
	lag, known := s.Lag(group)
	countField("lag", lag, known)
}

func xinfoGroups(c *Call, args [][]byte) {
	col, ok := existingStream(c, args[2])
	if !ok {
		return
	}
	s := stream.Open(&col.Tree)
	c.Array(s.GroupCount())
	for group := range s.Groups() {
		beginNamedMap(c, 6, group.Name)
		c.IntField("consumers", int64(s.ConsumerCount(group)))
		c.IntField("pending", int64(s.PendingIn(group, stream.ID{}, stream.MaxID).Len()))
		writeGroupProgress(c, &s, group)
	}
}

func xinfoConsumers(c *Call, args [][]byte) {
	col, ok := existingStream(c, args[2])
	if !ok {
		return
	}
	s := findGroup(col, args[3])
	if !s.found {
		c.Fail(errNoGroup(args[2], args[3]))
		return
	}
	c.Array(s.ConsumerCount(s.group))
	for consumer := range s.Consumers(s.group) {
		beginNamedMap(c, 4, consumer.Name)
		c.IntField("pending", int64(s.OwnedBy(consumer, stream.ID{}, stream.MaxID).Len()))
		c.IntField("idle", max(c.Now()-consumer.Seen, 0))
		if consumer.Active == stream.Never {
			c.IntField("inactive", -1)
		} else {
			c.IntField("inactive", max(c.Now()-consumer.Active, 0))
		}
	}
}
