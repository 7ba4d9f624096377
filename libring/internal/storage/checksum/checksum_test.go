package checksum

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func random(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

func TestEveryFlippedBitIsCaught(t *testing.T) {
	for seed := range byte(200) {
		mem, sums := random(seed, 2*LineSize), make([]byte, 2)
		Seal(mem, sums)
		whole := Block(mem)
		for bit := range 8 * len(mem) {
			mem[bit/8] ^= 1 << (bit % 8)
			if line := FirstBad(mem, sums); line != bit/8/LineSize || Block(mem) == whole {
				t.Fatalf("seed %d, bit %d: the bad line is %d, and the block's sum went from %x to %x", seed, bit, line, whole, Block(mem))
			}
			mem[bit/8] ^= 1 << (bit % 8)
		}
	}
}

func TestZerosNeedNoSealing(t *testing.T) {
	mem := make([]byte, 4*LineSize)
	if line := FirstBad(mem, make([]byte, 4)); line >= 0 || Block(mem) != 0 {
		t.Errorf("zeros fail at line %d, and sum to %x", line, Block(mem))
	}
}

func TestFewGarbledLinesPass(t *testing.T) {
	const lines = 25_600
	mem, sums := random(1, lines*LineSize), make([]byte, lines)
	Seal(mem, sums)
	mem, passed := random(2, len(mem)), 0
	for i := range lines {
		if FirstBad(mem[i*LineSize:], sums[i:i+1]) < 0 {
			passed++
		}
	}
	if passed > 150 {
		t.Errorf("%d lines passed, where 100 are expected", passed)
	}
}

func TestAWriteDoesNotHideDamage(t *testing.T) {
	for _, damaged := range []bool{false, true} {
		block := random(3, 8*LineSize)
		sum := Block(block)
		if damaged {
			block[100] ^= 1
		}
		sum -= Part(block, 90, 200)
		copy(block[90:200], random(4, 110))
		sum += Part(block, 90, 200)
		if (sum != Block(block)) != damaged {
			t.Errorf("damaged=%v: the running sum is %x and the block's is %x", damaged, sum, Block(block))
		}
	}
}

func BenchmarkChecksums(b *testing.B) {
	for _, lines := range []int{1, 2, 17, 33} {
		mem, sums := random(1, lines*LineSize), make([]byte, lines)
		Seal(mem, sums)
		b.Run(fmt.Sprint("FirstBad/", lines), func(b *testing.B) {
			for b.Loop() {
				FirstBad(mem, sums)
			}
		})
		b.Run(fmt.Sprint("Part/", lines), func(b *testing.B) {
			for b.Loop() {
				Block(mem)
			}
		})
	}
}
