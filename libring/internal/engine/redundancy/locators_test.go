package redundancy

import (
	"bytes"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/wire"
)

func someLocators() (l locators) {
	for i := range uint32(20) {
		l = l.add(uint64(i)*16, wire.Tag(i*0x01010101))
	}
	return l
}

func TestAnyOneBitOfTheLocatorsIsCorrected(t *testing.T) {
	want := someLocators().add(40, 7)
	for bit := range 8 * len(someLocators().list) {
		l := someLocators()
		l.list[bit/8] ^= 1 << (bit % 8)
		l = l.add(40, 7) // a flipped offset may send it to the wrong place
		if l.sound() || !l.correct() || !bytes.Equal(l.list, want.list) {
			t.Fatalf("bit %d: the list is now %x", bit, l.list)
		}
	}
}

func TestAListThatMissedADropIsNeverTrustedAgain(t *testing.T) {
	l := someLocators()
	l.list[0] ^= 1
	if l = l.drop(0); l.sound() || l.correct() {
		t.Errorf("a list that names a dead record passes: %x", l.list)
	}
}
