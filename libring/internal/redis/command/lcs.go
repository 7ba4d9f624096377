package command

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// maxLCSBytes bounds the memory of one LCS, and so its work. Two strings of 16,000
// bytes fit, where Redis stops at 11,500.
const maxLCSBytes = 32 << 20

// lcsOptions are the options of LCS.
type lcsOptions struct {
	length, indexes, withMatchLength bool
	minMatchLength                   int64
}

// parse reads the options, or replies with the error.
func (o *lcsOptions) parse(c *Call, args [][]byte) bool {
	for ; len(args) > 0; args = args[1:] {
		switch word := args[0]; {
		case is(word, "len"):
			o.length = true
		case is(word, "idx"):
			o.indexes = true
		case is(word, "withmatchlen"):
			o.withMatchLength = true
		case is(word, "minmatchlen") && len(args) > 1:
			var ok bool
			if o.minMatchLength, ok = intArg(c, args[1]); !ok {
				return false
			}
			args = args[1:]
		default:
			c.Fail(errSyntax)
			return false
		}
	}
	if o.length && o.indexes {
		c.Fail("ERR If you want both the length and indexes, please just use IDX.")
		return false
	}
	return true
}

func lcs(c *Call, args [][]byte) {
	first, _ := c.Read(args[1])
	second, _ := c.Read(args[2])
	if first.Type != keytype.String || second.Type != keytype.String {
		c.Fail("ERR The specified keys must contain string values")
		return
	}
	var o lcsOptions
	if !o.parse(c, args[3:]) {
		return
	}
	a, b := first.Value, second.Value
	var matches []commonRun
	if len(a) > 0 && len(b) > 0 {
		size := lcsTableBytes(a, b)
		if size > maxLCSBytes {
			c.Fail(fmt.Sprintf("ERR Insufficient memory, transient memory for LCS would be %d bytes and the limit is %d; compare shorter strings", size, maxLCSBytes))
			return
		}
		c.Spend(size)
		matches = commonRuns(a, b)
	}
	length := 0
	for _, m := range matches {
		length += m.length
	}
	switch {
	case o.length:
		c.Int(int64(length))
	case o.indexes:
		c.Map(2)
		c.Text("matches")
		o.writeMatches(c, matches)
		c.IntField("len", int64(length))
	default:
		common := make([]byte, 0, length)
		for _, m := range slices.Backward(matches) {
			common = append(common, a[m.inA:][:m.length]...)
		}
		c.Bulk(common)
	}
}

func (o *lcsOptions) writeMatches(c *Call, matches []commonRun) {
	matches = slices.DeleteFunc(matches, func(m commonRun) bool { return int64(m.length) < o.minMatchLength })
	c.Array(len(matches))
	for _, m := range matches {
		if o.withMatchLength {
			c.Array(3)
		} else {
			c.Array(2)
		}
		for _, start := range []int{m.inA, m.inB} {
			c.Array(2)
			c.Int(int64(start))
			c.Int(int64(start + m.length - 1))
		}
		if o.withMatchLength {
			c.Int(int64(m.length))
		}
	}
}

// commonRun is a stretch of a common subsequence that is unbroken in both strings.
type commonRun struct{ inA, inB, length int }

// lcsTableBytes returns the memory that lcsTable takes.
func lcsTableBytes(a, b []byte) int { return (len(a) + 1 + 256) * ((len(b) + 63) / 64) * 8 }

// lcsTable returns the usual table of lengths, with a bit for each cell. Bit j of row i
// is clear if a[:i] has more in common with b[:j+1] than with b[:j]. Each row follows
// from the last by one long addition (Crochemore and others, "A fast and practical
// bit-vector algorithm for the longest common subsequence problem").
func lcsTable(a, b []byte) (table []uint64, rowWords int) {
	rowWords = (len(b) + 63) / 64
	placesOf := make([]uint64, 256*rowWords)
	for j, x := range b {
		placesOf[int(x)*rowWords+j/64] |= 1 << (j % 64)
	}
	table = make([]uint64, (len(a)+1)*rowWords)
	for w := range rowWords {
		table[w] = ^uint64(0)
	}
	for i, x := range a {
		above, row, places := table[i*rowWords:][:rowWords], table[(i+1)*rowWords:], placesOf[int(x)*rowWords:]
		var sum, carry uint64
		for w, v := range above {
			sum, carry = bits.Add64(v, v&places[w], carry)
			row[w] = sum | v&^places[w]
		}
	}
	return table, rowWords
}

// commonRuns returns a longest common subsequence, last run first. Of several, it
// picks the one that Redis does.
func commonRuns(a, b []byte) (runs []commonRun) {
	table, rowWords := lcsTable(a, b)
	for i, j := len(a), len(b); i > 0 && j > 0; {
		length := 0
		for ; i > 0 && j > 0 && a[i-1] == b[j-1]; i, j = i-1, j-1 {
			length++
		}
		switch {
		case length > 0:
			runs = append(runs, commonRun{i, j, length})
		case table[i*rowWords+(j-1)/64]>>((j-1)%64)&1 == 0:
			i-- // b[j-1] is needed
		default:
			j--
		}
	}
	return runs
}
