package proxy

import (
	"strconv"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// cursor says how far a scan of the cluster has come: it has returned the keys
// of all slots before first, and those of the slots first to last whose hash is
// below position. That stays true whoever owns the slots. The zero cursor both
// starts and ends a scan.
//
// Nodes spell it for RING.SCAN in 62 bits:
//
//	first<<48 | last<<32 | position
//
// Clients get a shorter spelling for SCAN, because node-redis 4 reads a cursor
// as a float, which is exact only below 2^53. It holds first, last and the upper
// 24 bits of position, with a marker put in among them at bit 47. That bit is
// clear in the nodes' spelling, which earlier proxies gave to clients, so the
// two cannot be taken for each other.
type cursor struct {
	first, last uint16
	position    uint32
}

const (
	// positionStep is what a position must be a multiple of in the short spelling.
	positionStep = 1 << 8
	shortMarker  = 1 << 47
	maxShort     = 1<<53 - 1
)

func (c cursor) long() uint64 { return uint64(c.first)<<48 | uint64(c.last)<<32 | uint64(c.position) }

func (c cursor) short() uint64 {
	if c == (cursor{}) {
		return 0
	}
	packed := uint64(c.first)<<38 | uint64(c.last)<<24 | uint64(c.position/positionStep)
	return packed/shortMarker<<48 | shortMarker | packed%shortMarker
}

// parseCursor reads either spelling.
func parseCursor(text []byte) (c cursor, ok bool) {
	n, err := strconv.ParseUint(string(text), 10, 64)
	if n&shortMarker != 0 && n <= maxShort {
		packed := n>>48*shortMarker | n%shortMarker
		c = cursor{uint16(packed >> 38), uint16(packed>>24) % keyslot.Count, uint32(packed) * positionStep}
	} else {
		c = cursor{uint16(n >> 48), uint16(n >> 32), uint32(n)}
	}
	return c, err == nil && c.first < keyslot.Count && c.last < keyslot.Count
}
