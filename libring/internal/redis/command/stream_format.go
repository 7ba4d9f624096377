package command

import (
	"bytes"
	"math"

	"github.com/ringkv/ring/libring/internal/engine/collection/stream"
)

// This file reads and writes what all the stream commands share: IDs and entries.

const (
	errStreamID     = "ERR Invalid stream ID specified as stream command argument"
	errNoSuchStream = "ERR no such key"
)

// streamIDArg parses an ID, or replies with the error.
func streamIDArg(c *Call, arg []byte) (stream.ID, bool) { return partialIDArg(c, arg, 0) }

func partialIDArg(c *Call, arg []byte, missingSeq uint64) (stream.ID, bool) {
	id, ok := stream.ParseID(arg, missingSeq)
	if !ok {
		c.Fail(errStreamID)
	}
	return id, ok
}

// checkStreamIDs reports whether every argument is an ID, and replies with the error if not.
func checkStreamIDs(c *Call, args [][]byte) bool {
	for _, arg := range args {
		if _, ok := streamIDArg(c, arg); !ok {
			return false
		}
	}
	return true
}

// streamBoundArg is partialIDArg where "-" and "+" stand for the least and the greatest ID.
func streamBoundArg(c *Call, arg []byte, missingSeq uint64) (stream.ID, bool) {
	switch {
	case is(arg, "-"):
		return stream.ID{}, true
	case is(arg, "+"):
		return stream.MaxID, true
	}
	return partialIDArg(c, arg, missingSeq)
}

// streamStartArg returns the first ID of an interval, or replies with the error. An ID
// after "(" is itself left out.
func streamStartArg(c *Call, arg []byte) (id stream.ID, ok bool) {
	arg, exclusive := bytes.CutPrefix(arg, []byte("("))
	if !exclusive {
		return streamBoundArg(c, arg, 0)
	}
	if id, ok = streamIDArg(c, arg); ok {
		if id, ok = id.Next(); !ok {
			c.Fail("ERR invalid start ID for the interval")
		}
	}
	return id, ok
}

// streamEndArg is streamStartArg for the last ID.
func streamEndArg(c *Call, arg []byte) (id stream.ID, ok bool) {
	arg, exclusive := bytes.CutPrefix(arg, []byte("("))
	if !exclusive {
		return streamBoundArg(c, arg, math.MaxUint64)
	}
	if id, ok = partialIDArg(c, arg, math.MaxUint64); ok {
		if id, ok = id.Previous(); !ok {
			c.Fail("ERR invalid end ID for the interval")
		}
	}
	return id, ok
}

func streamIntervalArgs(c *Call, start, end []byte) (from, to stream.ID, ok bool) {
	if from, ok = streamStartArg(c, start); ok {
		to, ok = streamEndArg(c, end)
	}
	return from, to, ok
}

// zeroMeansAll turns a count that is not positive into one that nothing reaches.
func zeroMeansAll(count int64) int64 {
	if count <= 0 {
		return math.MaxInt64
	}
	return count
}

func writeStreamID(c *Call, id stream.ID) {
	var text [stream.MaxIDText]byte
	c.Bulk(id.Append(text[:0]))
}

func writeStreamIDField(c *Call, name string, id stream.ID) {
	c.Text(name)
	writeStreamID(c, id)
}

// writeStreamEntry writes an entry. Nil fields stand for one that has been removed.
func writeStreamEntry(c *Call, id stream.ID, fields stream.Fields) {
	c.Array(2)
	writeStreamID(c, id)
	if fields == nil {
		c.NullArray()
		return
	}
	c.Array(fields.Len())
	for item := range fields.All {
		c.Bulk(item)
	}
	c.Spend((2 + fields.Len()) * elementWork)
}

func writeStreamEntries(c *Call, s *stream.Stream, span stream.Span, newestFirst bool) {
	c.Array(span.Len())
	for id, fields := range s.Entries(span, newestFirst) {
		writeStreamEntry(c, id, fields)
	}
}

// moveBefore moves the end of the reply, from the mark header on, in front of what was
// written since body. It is for an array whose length is known only after its elements.
func (r *Reply) moveBefore(body, header Mark) {
	var buffer [32]byte
	moved := append(buffer[:0], r.Buf[header.written:]...)
	copy(r.Buf[body.written+len(moved):], r.Buf[body.written:header.written])
	copy(r.Buf[body.written:], moved)
}

// arraySince makes an array of the n elements that have been written since a mark.
func (r *Reply) arraySince(body Mark, n int) {
	header := r.Mark()
	r.Array(n)
	r.moveBefore(body, header)
}
