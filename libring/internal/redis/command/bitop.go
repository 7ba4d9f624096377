package command

import (
	"crypto/subtle"
	"encoding/binary"
	"fmt"
)

// bitOperator combines a source into a result that is at least as long. The source
// counts as followed by zeros.
type bitOperator func(result, source []byte)

func andBytes(result, source []byte) {
	clear(result[len(source):])
	combineWords(result, source, func(a, b uint64) uint64 { return a & b })
}

func orBytes(result, source []byte) {
	combineWords(result, source, func(a, b uint64) uint64 { return a | b })
}

func xorBytes(result, source []byte) { subtle.XORBytes(result, result, source) }

func notBytes(result, source []byte) {
	combineWords(result, source, func(_, b uint64) uint64 { return ^b })
}

func combineWords(result, source []byte, f func(a, b uint64) uint64) {
	le := binary.LittleEndian
	for ; len(source) >= 8; result, source = result[8:], source[8:] {
		le.PutUint64(result, f(le.Uint64(result), le.Uint64(source)))
	}
	for i, b := range source {
		result[i] = byte(f(uint64(result[i]), uint64(b)))
	}
}

func bitop(c *Call, args [][]byte) {
	var combine bitOperator
	switch name := args[1]; {
	case is(name, "and"):
		combine = andBytes
	case is(name, "or"):
		combine = orBytes
	case is(name, "xor"):
		combine = xorBytes
	case !is(name, "not"):
		c.Fail(errSyntax)
		return
	case len(args) != 4:
		c.Fail("ERR BITOP NOT must be called with a single source key.")
		return
	}
	sources, length, total := make([][]byte, len(args)-3), 0, 0
	for i, key := range args[3:] {
		item, _ := c.Read(key)
		if !c.isString(item.Type) {
			return
		}
		sources[i], length, total = item.Value, max(length, len(item.Value)), total+len(item.Value)
	}
	if !c.Fits(length) || !c.mayRead(total) {
		return
	}
	if length == 0 {
		if old, found := c.Tx.Peek(args[2]); found {
			c.Delete(old)
		}
		c.Int(0)
		return
	}
	result := c.Scratch(length)
	clear(result[copy(result, sources[0]):])
	if combine == nil {
		notBytes(result, sources[0])
	}
	// AND leaves zeros beyond its shortest source, and need not come back to them.
	live := result
	for _, source := range sources[1:] {
		source = source[:min(len(source), len(live))]
		if combine(live, source); is(args[1], "and") {
			live = live[:len(source)]
		}
	}
	c.Put(args[2], result, 0, 0)
	c.Int(int64(length))
}

// mayRead counts the work of going through n bytes of values. One command cannot yield,
// so if they are too many it replies with the error and reports false.
func (c *Call) mayRead(n int) bool {
	if limit := 8 * c.MaxBatch; n > limit {
		c.Fail(fmt.Sprintf("ERR too much work for one command: it would go through %d bytes and the limit is %d; use fewer keys at a time", n, limit))
		return false
	}
	c.Spend(n)
	return true
}
