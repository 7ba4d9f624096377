package checksum

import (
	"encoding/binary"
	"testing"
)

func lanesOf(line []byte) (lanes [8]uint32) {
	for i, weight := range weights {
		lanes[i/2%8] += uint32(int32(int16(binary.LittleEndian.Uint16(line[2*i:]))) * int32(weight))
	}
	return lanes
}

func TestVectorsAgreeWithTheirDefinition(t *testing.T) {
	if !useVectors {
		t.Skip("this processor has no AVX2")
	}
	for lines := range 20 {
		const first = 3
		block, sums := random(byte(lines), (first+lines)*LineSize), make([]byte, lines)
		mem := block[first*LineSize:]
		Seal(mem, sums)
		var part uint64
		for i := range lines {
			var total uint32
			for j, lane := range lanesOf(mem[i*LineSize:]) {
				total += lane
				part += uint64(lane) << (j % 2 * 32) * uint64(2*(first+i)+1)
			}
			if want := byte(total * 0x9e3779b1 >> 24); sums[i] != want {
				t.Fatalf("line %d of %d has the checksum %x, want %x", i, lines, sums[i], want)
			}
			sums[i]++
			if bad := FirstBad(mem, sums); bad != i {
				t.Fatalf("line %d of %d is bad, but FirstBad says %d", i, lines, bad)
			}
			sums[i]--
		}
		if bad := FirstBad(mem, sums); bad != -1 {
			t.Fatalf("line %d of %d sound ones is bad", bad, lines)
		}
		if got := Part(block, first*LineSize, len(block)); got != part {
			t.Fatalf("the part of %d lines is %x, want %x", lines, got, part)
		}
	}
}

func TestNoWeightLetsAFlippedBitPass(t *testing.T) {
	for _, weight := range weights {
		for bit := range 16 {
			if top := uint32(weight) << bit * 0x9e3779b1 >> 24; top == 0 || top == 0xff {
				t.Errorf("weight %d can miss bit %d", weight, bit)
			}
		}
	}
}

func TestWithoutVectors(t *testing.T) {
	defer func(was bool) { useVectors = was }(useVectors)
	useVectors = false
	t.Run("flipped bits", TestEveryFlippedBitIsCaught)
	t.Run("zeros", TestZerosNeedNoSealing)
	t.Run("garbled lines", TestFewGarbledLinesPass)
	t.Run("writes", TestAWriteDoesNotHideDamage)
}
