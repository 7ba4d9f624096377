package checksum

import "golang.org/x/sys/cpu"

// With AVX2, a line is read as 32 signed 16-bit numbers, and each is multiplied by its
// weight. Two instructions do that, and one more adds the products up to eight 32-bit lanes.
//
//   - A line's byte is the top byte of the sum of its lanes times 0x9e3779b1.
//   - For Part, the lanes are paired into four 64-bit words. The sum of these is
//     multiplied by 2i+1, where i is the number of the line.
//
// vector_amd64_test.go has the same in Go.
var useVectors = cpu.X86.HasAVX2

// weights are distinct primes, so that the same bit of two numbers does not cancel out.
// Each of them, times 0x9e3779b1 and any power of two below 2^16, has a top byte other
// than 0x00 and 0xff. One flipped bit therefore always changes a line's byte.
var weights = [LineSize / 2]int16{
	19333, 29023, 17713, 21937, 18973, 27397, 26317, 26849,
	30971, 24677, 20963, 18371, 27191, 16993, 24953, 25931,
	29983, 16433, 32009, 26249, 22133, 32507, 21383, 29573,
	18539, 23293, 17033, 16883, 16937, 30931, 28411, 16603,
}

// vectorSeal is Seal. mem must have a line for each of sums.
//
//go:noescape
func vectorSeal(mem, sums []byte)

// vectorFirstBad is FirstBad. mem must have a line for each of sums.
//
//go:noescape
func vectorFirstBad(mem, sums []byte) int

// vectorPart is Part for whole lines, the last of which has the number end-1.
//
//go:noescape
func vectorPart(lines []byte, end uint64) uint64
