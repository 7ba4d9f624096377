package bench

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// A key is a number, spelled as keyPrefix and ten digits.
const (
	keyPrefix = "bench:"
	keySize   = 16
	slots     = keyslot.Count
)

func spell(key int64) (name [keySize]byte) {
	copy(name[:], keyPrefix)
	high, low := uint32(key/1e5), uint32(key%1e5)
	for i := range 5 {
		name[keySize-1-i], low = '0'+byte(low%10), low/10
		name[keySize-6-i], high = '0'+byte(high%10), high/10
	}
	return name
}

// slotter gives a key's slot without spelling it, which matters because a
// connection draws several keys for each one that its node holds. A CRC is
// linear, so each group of three digits has an effect of its own to look up.
type slotter struct {
	zero   uint16
	groups [4][1000]uint16
}

func newSlotter() *slotter {
	s := &slotter{zero: spelledSlot(0)}
	for g, unit := range [...]int64{1, 1e3, 1e6, 1e9} {
		for digits := range s.groups[g] {
			s.groups[g][digits] = spelledSlot(int64(digits)*unit) ^ s.zero
		}
	}
	return s
}

func (s *slotter) slot(key int64) uint16 {
	n := uint64(key)
	return s.zero ^ s.groups[0][n%1000] ^ s.groups[1][n/1e3%1000] ^ s.groups[2][n/1e6%1000] ^ s.groups[3][n/1e9%1000]
}

func spelledSlot(key int64) uint16 {
	name := spell(key)
	return keyslot.Of(name[:])
}

// values makes and checks values of one size:
//
//	| stamp: 4 | hash of key and stamp: 4 | noise, from an offset that the hash picks |
//
// So a value costs one copy to make and one comparison to check, and two writes
// to a key differ throughout, as they must for a store that ships deltas. A
// value too short for the header is only noise, the same on every write.
type values struct {
	size  int
	noise []byte
}

const (
	headerSize = 8
	offsets    = 1 << 14 // few enough that the noise stays in the CPU's cache
)

func newValues(size int) *values {
	v := &values{size: size, noise: make([]byte, size+offsets)}
	// The seed is fixed so that one run can check what another wrote.
	_, _ = rand.NewChaCha8([32]byte{}).Read(v.noise) // never fails
	return v
}

func hash(key int64, stamp uint32) uint64 {
	h := uint64(key)*0x9e3779b97f4a7c15 + uint64(stamp) + 1
	for range 2 {
		h = (h ^ h>>32) * 0xd6e8feb86659fd93
	}
	return h ^ h>>32
}

// parts returns a value's header, which a short value lacks, and the rest.
func (v *values) parts(key int64, stamp uint32) (header uint64, rest []byte) {
	if v.size < headerSize {
		return 0, v.noise[hash(key, 0)%offsets:][:v.size]
	}
	h := hash(key, stamp)
	return h>>32<<32 | uint64(stamp), v.noise[h%offsets:][:v.size-headerSize]
}

func (v *values) append(dst []byte, key int64, stamp uint32) []byte {
	header, rest := v.parts(key, stamp)
	if v.size >= headerSize {
		dst = binary.LittleEndian.AppendUint64(dst, header)
	}
	return append(dst, rest...)
}

// valid reports whether some write to key could have stored value.
func (v *values) valid(key int64, value []byte) bool {
	if len(value) != v.size {
		return false
	}
	var got uint64
	if v.size >= headerSize {
		got, value = binary.LittleEndian.Uint64(value), value[headerSize:]
	}
	header, rest := v.parts(key, uint32(got))
	return got == header && bytes.Equal(value, rest)
}
