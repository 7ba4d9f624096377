package admin_test

import (
	"errors"
	"math"
	"math/bits"
	"testing"

	"github.com/ringkv/ring/libring/admin"
)

func TestPlacedSchemesKeepTheirWord(t *testing.T) {
	const shards, seats = 4, 7
	for _, text := range []string{"rep(1)", "rep(6)", "rep(3,ack=quorum)", "srs(3,2)", "srs(4,3,batch=1ms)", "re(3,1)"} {
		s, err := admin.PlaceScheme(text, shards, seats-shards)
		if err != nil {
			t.Fatal(err)
		}
		stored := 0.0
		for _, size := range s.Sizes() {
			stored += size
		}
		if s.String() != text || math.Abs(stored/shards-s.Overhead()) > 1e-9 {
			t.Errorf("%s is %v, and its seats store %v for an overhead of %v", text, s, s.Sizes(), s.Overhead())
		}
		fewestFatal := seats
		for failed := range uint64(1 << seats) {
			if !s.Outlives(failed) {
				fewestFatal = min(fewestFatal, bits.OnesCount64(failed))
			}
		}
		if fewestFatal != s.Survives()+1 {
			t.Errorf("%v states %d failures, and %d can be fatal", s, s.Survives(), fewestFatal)
		}
	}
	for _, text := range []string{"raid(5)", "srs(5,1)"} {
		if _, err := admin.PlaceScheme(text, shards, 2); !errors.Is(err, admin.ErrInvalid) {
			t.Errorf("%s: %v", text, err)
		}
	}
}
