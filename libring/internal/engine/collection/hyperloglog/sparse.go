package hyperloglog

import "slices"

const (
	// maxSparseSize is Redis's default for hll-sparse-max-bytes.
	maxSparseSize  = 3000
	maxSparseValue = 32
	maxValueRun    = 4
	maxShortZeros  = 64

	valueFlag     = 0x80
	longZerosFlag = 0x40
)

// run is registers in a row that have one value.
type run struct {
	value  uint8
	length int
}

// readRun decodes the run at the front of b. Its size is zero if it is not whole.
func readRun(b []byte) (r run, size int) {
	switch {
	case len(b) == 0:
		return run{}, 0
	case b[0]&valueFlag != 0:
		return run{b[0]>>2&31 + 1, int(b[0]&3) + 1}, 1
	case b[0]&longZerosFlag == 0:
		return run{0, int(b[0]) + 1}, 1
	case len(b) == 1:
		return run{}, 0
	}
	return run{0, int(b[0]&63)<<8 + int(b[1]) + 1}, 2
}

// appendTo encodes the run, unless it is empty.
func (r run) appendTo(b []byte) []byte {
	switch n := r.length - 1; {
	case r.length == 0:
		return b
	case r.value != 0:
		return append(b, valueFlag|(r.value-1)<<2|byte(n))
	case r.length <= maxShortZeros:
		return append(b, byte(n))
	default:
		return append(b, longZerosFlag|byte(n>>8), byte(n))
	}
}

// sparseOutcome is how raiseSparse ended.
type sparseOutcome uint8

const (
	unchanged sparseOutcome = iota
	changed
	outgrown // the sketch has to be dense for this
	corrupt
)

// raiseSparse splits the run that holds the register into up to three.
func (s *Sketch) raiseSparse(o Observation) sparseOutcome {
	if o.value > maxSparseValue {
		return outgrown
	}
	b := *s
	previous, at, first := HeaderSize, HeaderSize, 0
	r, size := readRun(b[at:])
	for size > 0 && first+r.length <= o.register {
		previous, at, first = at, at+size, first+r.length
		r, size = readRun(b[at:])
	}
	if size == 0 || len(b) > MaxSize {
		return corrupt
	}
	if r.value >= o.value {
		return unchanged
	}
	before := o.register - first
	parts := run{r.value, before}.appendTo(make([]byte, 0, 5))
	parts = run{o.value, 1}.appendTo(parts)
	parts = run{r.value, r.length - before - 1}.appendTo(parts)
	if growth := len(parts) - size; growth > 0 && len(b)+growth > maxSparseSize {
		return outgrown
	}
	*s = slices.Replace(b, at, at+size, parts...).joinRuns(previous)
	return changed
}

// joinRuns joins neighbours of one value, in the few runs from an offset on that a split
// can have touched. It goes exactly as far as Redis does, so that both store the same bytes.
func (s Sketch) joinRuns(at int) Sketch {
	const steps = 5
	for range steps {
		r, size := readRun(s[at:])
		next, _ := readRun(s[at+size:])
		if r.value == 0 || r.value != next.value || r.length+next.length > maxValueRun {
			at += size
			continue
		}
		s = append(run{r.value, r.length + next.length}.appendTo(s[:at]), s[at+2:]...)
	}
	return s
}
