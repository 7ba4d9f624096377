package command

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/engine/collection/hyperloglog"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

func hyperLogLogCommands() []*Command {
	return []*Command{
		onKeys("pfadd", -2, Write|DenyOOM|Fast, oneKey, pfadd, "key [element ...]", "Adds elements to a HyperLogLog."),
		onKeys("pfcount", -2, ReadOnly, allKeys, pfcount, "key [key ...]", "Estimates how many different elements were added to any of the keys."),
		onKeys("pfmerge", -2, Write|DenyOOM, allKeys, pfmerge, "destination [key ...]", "Adds other HyperLogLogs to one."),
	}
}

const (
	errNotSketch     = "WRONGTYPE Key is not a valid HyperLogLog string value."
	errCorruptSketch = "INVALIDOBJ Corrupted HLL object detected"
	// sketchWork is the work of going through all the registers of a sketch.
	sketchWork = 2 * hyperloglog.Registers
)

// sketchHeader returns a copy of the header of a string's sketch, or of an empty sketch
// if the key does not exist. If the string is no sketch, it replies with the error.
func sketchHeader(c *Call, s *shard.String) (hyperloglog.Header, bool) {
	if !s.Exists {
		return hyperloglog.Header(hyperloglog.New()), true
	}
	if s.Len() >= hyperloglog.HeaderSize {
		if h := hyperloglog.Header(s.Read(0, hyperloglog.HeaderSize)); h.Valid(s.Len()) {
			return h, true
		}
	}
	c.Fail(errNotSketch)
	return hyperloglog.Header{}, false
}

// sketchBytes returns a string's sketch to read. One that is too long to be sound is cut
// short, but is left long enough for its first use to say so.
func sketchBytes(s *shard.String) hyperloglog.Sketch {
	if !s.Exists {
		return hyperloglog.New()
	}
	return s.Read(0, min(s.Len(), hyperloglog.MaxSize+1))
}

// storeSketch replaces a string by a sketch, and keeps its deadline. If the sketch is
// too long, it replies with the error.
func storeSketch(c *Call, key []byte, s *shard.String, sketch hyperloglog.Sketch) bool {
	if !c.Fits(len(sketch)) {
		return false
	}
	sketch.Header().ForgetCount()
	c.Put(key, sketch, 0, s.Deadline())
	return true
}

func pfadd(c *Call, args [][]byte) {
	s, ok := c.openString(args[1])
	if !ok {
		return
	}
	header, ok := sketchHeader(c, &s)
	if !ok {
		return
	}
	c.Spend(ItemWork * len(args))
	if header.Dense() {
		c.Bool(addToDense(c, &s, header, args[2:]))
		return
	}
	// The room is for a few new registers, each of which takes up to 3 bytes.
	old := sketchBytes(&s)
	sketch, changed := hyperloglog.Sketch(append(c.Scratch(len(old) + 64)[:0], old...)), !s.Exists
	for _, element := range args[2:] {
		if !sketch.Header().Dense() {
			c.Spend(len(sketch))
		}
		raised, ok := sketch.Raise(hyperloglog.Observe(element))
		if !ok {
			c.Fail(errCorruptSketch)
			return
		}
		changed = changed || raised
	}
	if !changed || storeSketch(c, args[1], &s, sketch) {
		c.Bool(changed)
	}
}

// addToDense changes only the bytes of the registers that rise, and reports whether any did.
func addToDense(c *Call, s *shard.String, header hyperloglog.Header, elements [][]byte) (changed bool) {
	for _, element := range elements {
		var buffer [2]byte
		o := hyperloglog.Observe(element)
		from, to := o.DenseBytes()
		if b := buffer[:copy(buffer[:], s.Read(from, to))]; o.RaiseDense(b) {
			c.Spend(s.Write(from, b))
			changed = true
		}
	}
	if !changed {
		return false
	}
	if _, cached := header.Count(); cached {
		header.ForgetCount()
		c.Spend(s.Write(0, header[:]))
	}
	c.countWriteTo(s.Memgest)
	return true
}

// unionOf returns the highest value of each register among the keys' sketches, and
// whether any of those is dense. It replies with the error if it is not ok.
func unionOf(c *Call, keys [][]byte) (union *hyperloglog.Union, dense, ok bool) {
	if !c.mayRead(sketchWork * len(keys)) {
		return nil, false, false
	}
	union = new(hyperloglog.Union)
	for _, key := range keys {
		s, ok := c.readString(key)
		if !ok {
			return nil, false, false
		}
		header, ok := sketchHeader(c, &s)
		if !ok {
			return nil, false, false
		}
		if dense = dense || header.Dense(); !union.Add(sketchBytes(&s)) {
			c.Fail(errCorruptSketch)
			return nil, false, false
		}
	}
	return union, dense, true
}

// pfcount uses a count that Redis has left in a sketch, but stores none. That would
// make a read wait for a commit, and let a user who may only read change a key.
func pfcount(c *Call, args [][]byte) {
	if len(args) == 2 {
		if s := c.Tx.OpenString(args[1]); s.Type == keytype.String && s.Len() >= hyperloglog.HeaderSize {
			header := hyperloglog.Header(s.Read(0, hyperloglog.HeaderSize))
			if n, cached := header.Count(); cached && header.Valid(s.Len()) {
				c.countLookup(true)
				c.Int(n)
				return
			}
		}
	}
	if union, _, ok := unionOf(c, args[1:]); ok {
		c.Int(union.Estimate())
	}
}

func pfmerge(c *Call, args [][]byte) {
	union, dense, ok := unionOf(c, args[1:])
	if !ok {
		return
	}
	s := c.Tx.OpenString(args[1])
	sketch := hyperloglog.Sketch(bytes.Clone(sketchBytes(&s)))
	if !dense {
		c.Spend(64 * sketchWork) // each register that is set is sought from the start
	}
	if !sketch.Merge(union, dense) {
		c.Fail(errCorruptSketch)
	} else if storeSketch(c, args[1], &s, sketch) {
		c.OK()
	}
}
