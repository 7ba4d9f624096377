// Package hyperloglog estimates how many different elements a set has had. Its stored
// form, hash and estimator are Redis's, so a sketch can pass between the two as a string
// and gives the same count in both.
//
// A sketch is a header and 16,384 registers:
//
//	| "HYLL" | 0 dense, 1 sparse | 3 unused | count 8, little-endian; stale if its top bit is set |
//
// Dense registers have 6 bits each, and fill their bytes from the lowest bit up. Sparse
// ones are a list of runs:
//
//	00nnnnnn           n+1 zeros
//	01nnnnnn nnnnnnnn  n+1 zeros
//	1vvvvvnn           n+1 registers of value v+1
//
// A sketch starts sparse, and turns dense when it grows too long or a value too high.
// It is a string that a user can change, so nothing here trusts its runs.
package hyperloglog

import "encoding/binary"

const (
	indexBits = 14
	// Registers is how many a sketch has.
	Registers = 1 << indexBits
	// HeaderSize is the bytes before them.
	HeaderSize = 16
	// MaxSize is that of the longest sound sketch: a run of two bytes for each register.
	MaxSize = HeaderSize + 2*Registers

	registerBits = 6
	registerMask = 1<<registerBits - 1
	denseSize    = HeaderSize + Registers*registerBits/8

	magic             = "HYLL"
	encodingAt        = 4
	dense, sparse     = 0, 1
	countAt           = 8
	staleAt, staleBit = 15, 0x80
)

// Header is the start of a sketch.
type Header [HeaderSize]byte

// Valid reports whether a string of this size that starts with h is meant as a sketch.
func (h *Header) Valid(size int) bool {
	return string(h[:len(magic)]) == magic && (h[encodingAt] == sparse || h.Dense() && size == denseSize)
}

// Dense reports whether each register has a fixed place.
func (h *Header) Dense() bool { return h[encodingAt] == dense }

// Count returns the estimate that is stored in the header, unless it is stale.
func (h *Header) Count() (n int64, ok bool) {
	return int64(binary.LittleEndian.Uint64(h[countAt:])), h[staleAt]&staleBit == 0
}

// ForgetCount marks the stored estimate as stale. It must follow any change.
func (h *Header) ForgetCount() { h[staleAt] |= staleBit }

// Sketch is a string whose header is Valid.
type Sketch []byte

// New returns a sketch of no elements.
func New() Sketch {
	s := make(Sketch, HeaderSize, HeaderSize+2)
	s[copy(s, magic)] = sparse
	return run{length: Registers}.appendTo(s)
}

// Header returns the sketch's own header, not a copy.
func (s Sketch) Header() *Header { return (*Header)(s) }

// Raise lifts a register to an observed value, and reports whether it was lower. It is
// not ok if the sketch is corrupt.
func (s *Sketch) Raise(o Observation) (raised, ok bool) {
	if !s.Header().Dense() {
		switch s.raiseSparse(o) {
		case unchanged:
			return false, true
		case changed:
			return true, true
		case corrupt:
			return false, false
		case outgrown:
			if !s.makeDense() {
				return false, false
			}
		}
	}
	from, to := o.DenseBytes()
	return o.RaiseDense((*s)[from:to]), true
}

// Merge raises every register to that of a union, and with dense set makes the sketch
// dense first. It reports false if the sketch is corrupt.
func (s *Sketch) Merge(u *Union, dense bool) bool {
	if dense && !s.Header().Dense() && !s.makeDense() {
		return false
	}
	for register, value := range u {
		if value == 0 {
			continue
		}
		if _, ok := s.Raise(Observation{register, value}); !ok {
			return false
		}
	}
	return true
}

func (s *Sketch) makeDense() bool {
	var u Union
	if !u.Add(*s) {
		return false
	}
	d := make(Sketch, denseSize)
	copy(d, (*s)[:HeaderSize])
	d[encodingAt] = dense
	*s = d
	return s.Merge(&u, true)
}

// DenseBytes returns the one or two bytes of a dense sketch that hold the register.
func (o Observation) DenseBytes() (from, to int) {
	bit := o.register * registerBits
	return HeaderSize + bit/8, HeaderSize + (bit+registerBits+7)/8
}

// RaiseDense is Sketch.Raise on just the bytes that DenseBytes names.
func (o Observation) RaiseDense(b []byte) (raised bool) {
	var pair [2]byte
	copy(pair[:], b)
	word, shift := binary.LittleEndian.Uint16(pair[:]), o.register*registerBits%8
	if uint8(word>>shift&registerMask) >= o.value {
		return false
	}
	binary.LittleEndian.PutUint16(pair[:], word&^(registerMask<<shift)|uint16(o.value)<<shift)
	copy(b, pair[:])
	return true
}
