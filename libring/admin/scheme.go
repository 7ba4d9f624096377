package admin

import (
	"math/bits"

	"github.com/ringkv/ring/libring/internal/model/scheme"
	"github.com/ringkv/ring/libring/internal/net/router"
)

// Scheme is a scheme laid out on one group, just as a cluster would do it.
// Seats are numbered from 0, shards first.
type Scheme struct {
	layout *scheme.Layout
	stock  []scheme.Stock
}

// PlaceScheme reads a scheme such as "srs(3,2)" and lays it out on a group. It
// needs no cluster, and fails with [ErrInvalid] where a cluster would.
func PlaceScheme(text string, shards, redundant int) (*Scheme, error) {
	parsed, err := scheme.Parse(text, shards)
	if err != nil {
		return nil, router.Fail(ErrInvalid, "%v", err)
	}
	layout, err := parsed.Place(shards, redundant)
	if err != nil {
		return nil, router.Fail(ErrInvalid, "%v", err)
	}
	return &Scheme{layout, layout.Full(shards + redundant)}, nil
}

// String returns the scheme's usual spelling.
func (s *Scheme) String() string { return s.layout.String() }

// Survives returns how many failures the scheme promises to survive.
func (s *Scheme) Survives() int { return s.layout.Survives() }

// Overhead returns the bytes stored for each byte of data.
func (s *Scheme) Overhead() float64 { return s.layout.Overhead() }

// Code returns how many data blocks share how many parity blocks. Both are
// zero for replication.
func (s *Scheme) Code() (k, m int) { return s.layout.K, s.layout.M }

// Holders returns how many nodes besides its coordinator a write reaches.
func (s *Scheme) Holders() int { return s.layout.Copies - 1 + s.layout.M }

// Traffic returns the bytes sent between nodes for each byte written. Batch
// coding gets this low only when its stripes fill.
func (s *Scheme) Traffic() float64 {
	if s.layout.Batch > 0 {
		return 1 + float64(s.layout.M-1)/float64(s.layout.K)
	}
	return float64(s.Holders())
}

// Sizes returns what each seat stores, where one shard's data counts as 1.
func (s *Scheme) Sizes() []float64 {
	sizes := make([]float64, len(s.stock))
	for seat, stock := range s.stock {
		sizes[seat] = float64(bits.OnesCount64(stock.Holds))
		if _, parity := s.layout.Row(seat); parity {
			sizes[seat] /= float64(s.layout.K)
		}
		if stock.Whole {
			sizes[seat]++
		}
	}
	return sizes
}

// Outlives reports whether every acknowledged write is sure to outlive the loss
// of some seats at once. Bit i of failed stands for seat i.
func (s *Scheme) Outlives(failed uint64) bool {
	left := make([]scheme.Stock, 0, scheme.MaxShards+scheme.MaxRedundant)
	for seat, stock := range s.stock {
		if failed>>seat&1 == 0 {
			left = append(left, stock)
		}
	}
	return s.layout.Recoverable(left) == s.layout.All()
}
