package command

import (
	"encoding/binary"
	"math/bits"

	"github.com/ringkv/ring/libring/internal/engine/shard"
)

// A bitmap is a string. Its bit 0 is the highest bit of its first byte.
func bitmapCommands() []*Command {
	const read, grow = ReadOnly | Fast, Write | DenyOOM
	return []*Command{
		onKeys("setbit", 4, grow, oneKey, setbit, "key offset 0|1", "Sets a bit and returns the old one."),
		onKeys("getbit", 3, read, oneKey, getbit, "key offset", "Returns a bit."),
		onKeys("bitcount", -2, ReadOnly, oneKey, bitcount, "key [start end [BYTE | BIT]]", "Counts the bits that are set."),
		onKeys("bitpos", -3, ReadOnly, oneKey, bitpos, "key 0|1 [start [end [BYTE | BIT]]]", "Finds the first bit with a value."),
		onKeys("bitop", -4, grow, keysAt(2, -1, 1), bitop, "AND|OR|XOR|NOT destination key [key ...]", "Combines strings bit by bit, and stores the result."),
		onKeys("bitfield", -2, grow, oneKey, bitfield(true),
			"key [GET type offset | SET type offset value | INCRBY type offset n | OVERFLOW WRAP|SAT|FAIL ...]", "Reads and changes integers of any width within a string."),
		onKeys("bitfield_ro", -2, read, oneKey, bitfield(false), "key [GET type offset ...]", "BITFIELD for reading only."),
	}
}

const (
	errBitOffset = "ERR bit offset is not an integer or out of range"
	// maxBitOffset is Redis's. A write is also bound by the limit on values.
	maxBitOffset = 1<<32 - 1
)

// bitOffsetArg parses the offset of a bit, given in units of so many bits, or replies
// with the error.
func bitOffsetArg(c *Call, arg []byte, unit int64) (int64, bool) {
	n, ok := parseInt(arg)
	if !ok || n < 0 || n > maxBitOffset/unit {
		c.Fail(errBitOffset)
		return 0, false
	}
	return n * unit, true
}

// byteAt returns a string's byte, or zero beyond its end.
func byteAt(s *shard.String, i int) byte {
	if i >= s.Len() {
		return 0
	}
	return s.Read(i, i+1)[0]
}

func getbit(c *Call, args [][]byte) {
	offset, ok := bitOffsetArg(c, args[2], 1)
	if !ok {
		return
	}
	if s, ok := c.readString(args[1]); ok {
		c.Bool(byteAt(&s, int(offset/8))&(0x80>>(offset%8)) != 0)
	}
}

func setbit(c *Call, args [][]byte) {
	offset, ok := bitOffsetArg(c, args[2], 1)
	if !ok {
		return
	}
	on := is(args[3], "1")
	if !on && !is(args[3], "0") {
		c.Fail("ERR bit is not an integer or out of range")
		return
	}
	s, ok := c.openString(args[1])
	if !ok {
		return
	}
	at, mask := int(offset/8), byte(0x80)>>(offset%8)
	old := byteAt(&s, at)
	changed := old &^ mask
	if on {
		changed |= mask
	}
	if changed == old && at < s.Len() || c.writeRange(&s, at, []byte{changed}) {
		c.Bool(old&mask != 0)
	}
}

// bitRange is the bits from first to last. It is empty if first is the greater.
type bitRange struct{ first, last int64 }

// bitUnitArg parses BYTE or BIT as a number of bits, or replies with the error.
func bitUnitArg(c *Call, arg []byte) (int64, bool) {
	switch {
	case is(arg, "byte"):
		return 8, true
	case is(arg, "bit"):
		return 1, true
	}
	c.Fail(errSyntax)
	return 0, false
}

// bitsBetween converts two indexes into a string, of which a negative one counts from
// its end.
func bitsBetween(s *shard.String, start, end, unit int64) bitRange {
	n := int64(s.Len()) * 8 / unit
	if start < 0 {
		start = max(start+n, 0)
	}
	if end < 0 {
		end = max(end+n, 0)
	}
	return bitRange{min(start, n) * unit, (min(end, n-1)+1)*unit - 1}
}

// outside returns the bits of the range's first byte, and of its last, that are not in it.
func (r bitRange) outside() (before, after byte) {
	return ^(0xff >> (r.first % 8)), 0x7f >> (r.last % 8)
}

func bitcount(c *Call, args [][]byte) {
	s, ok := c.readString(args[1])
	if !ok {
		return
	}
	start, end, unit := int64(0), int64(-1), int64(8)
	switch {
	case !s.Exists || len(args) == 2:
	case len(args) == 4 || len(args) == 5:
		if start, ok = intArg(c, args[2]); !ok {
			return
		}
		if end, ok = intArg(c, args[3]); !ok {
			return
		}
		if end < start && start < 0 {
			c.Int(0)
			return
		}
		if len(args) == 5 {
			if unit, ok = bitUnitArg(c, args[4]); !ok {
				return
			}
		}
	default:
		c.Fail(errSyntax)
		return
	}
	r := bitsBetween(&s, start, end, unit)
	if r.first > r.last {
		c.Int(0)
		return
	}
	b := s.Read(int(r.first/8), int(r.last/8)+1)
	c.Spend(len(b))
	before, after := r.outside()
	c.Int(int64(countOnes(b) - bits.OnesCount8(b[0]&before) - bits.OnesCount8(b[len(b)-1]&after)))
}

func countOnes(b []byte) (n int) {
	for ; len(b) >= 8; b = b[8:] {
		n += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	for _, x := range b {
		n += bits.OnesCount8(x)
	}
	return n
}

func bitpos(c *Call, args [][]byte) {
	bit, ok := intArg(c, args[2])
	if !ok {
		return
	}
	if bit != 0 && bit != 1 {
		c.Fail("ERR The bit argument must be 1 or 0.")
		return
	}
	s, ok := c.readString(args[1])
	switch {
	case !ok:
		return
	case !s.Exists:
		c.Int(-bit) // an absent key is zeros without end
		return
	case len(args) > 6:
		c.Fail(errSyntax)
		return
	}
	start, end, unit, hasEnd := int64(0), int64(-1), int64(8), len(args) > 4
	if len(args) > 3 {
		start, ok = intArg(c, args[3])
	}
	if ok && len(args) > 5 {
		unit, ok = bitUnitArg(c, args[5])
	}
	if ok && hasEnd {
		end, ok = intArg(c, args[4])
	}
	if !ok {
		return
	}
	r := bitsBetween(&s, start, end, unit)
	if r.first > r.last {
		c.Int(-1)
		return
	}
	position := findBit(c, &s, r, bit == 1)
	if position < 0 && bit == 0 && !hasEnd {
		position = r.last + 1 // the string counts as followed by zeros
	}
	c.Int(position)
}

// findBit returns the first bit in a range that is set, or is clear, or else -1. It reads
// in growing steps, so that an early find in a large string is cheap.
func findBit(c *Call, s *shard.String, r bitRange, set bool) int64 {
	var flip uint64 // turns the bits that are sought into ones
	if !set {
		flip = ^flip
	}
	first, end := int(r.first/8), int(r.last/8)+1
	before, _ := r.outside()
	for from, step := first, 256; from < end; from, step = from+step, 2*step {
		b := s.Read(from, min(from+step, end))
		c.Spend(len(b))
		for i := 0; i < len(b); i++ {
			for i+8 < len(b) && binary.LittleEndian.Uint64(b[i:]) == flip {
				i += 8
			}
			found := b[i] ^ byte(flip)
			if from+i == first {
				found &^= before
			}
			if found == 0 {
				continue
			}
			if position := int64(from+i)*8 + int64(bits.LeadingZeros8(found)); position <= r.last {
				return position
			}
		}
	}
	return -1
}
