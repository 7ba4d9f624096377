package netloop

import (
	"bytes"
	"testing"
)

func TestAMappingCountsWhatAnEarlierOwnerWrote(t *testing.T) {
	const large, small = 20 << 20, 3 << 20
	var pool Pool
	first, second := Buffer{Pool: &pool}, Buffer{Pool: &pool}
	first.Append(make([]byte, large))
	if first.Discard(large - small); first.Memory() != large {
		t.Errorf("a buffer that has held %d bytes counts %d", large, first.Memory())
	}
	if first.Reset(); pool.Mapped() != large {
		t.Errorf("the pool counts %d bytes", pool.Mapped())
	}
	data := bytes.Repeat([]byte("abc"), small/3)
	if second.Append(data); second.Memory() != large || pool.Mapped() != 0 {
		t.Errorf("the next owner counts %d bytes, and the pool %d", second.Memory(), pool.Mapped())
	}
	if second.Shrink(); !bytes.Equal(second.Bytes(), data) || canDiscard() && second.Memory() != wholePages(small) {
		t.Errorf("after Shrink it counts %d bytes, or has lost some", second.Memory())
	}
	second.Reset()
	if pool.Unmap(); pool.Mapped() != 0 {
		t.Errorf("after Unmap the pool counts %d bytes", pool.Mapped())
	}
}

func canDiscard() bool { return discardPages(nil) }
