package model

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"os"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestReferenceVectors(t *testing.T) {
	var vectors struct {
		Codes []struct {
			K, M, S  int
			Survival []*big.Rat
			Loss     float64 `json:"annual_loss"`
		}
	}
	text, err := os.ReadFile("testdata/vectors.json")
	if err == nil {
		err = json.Unmarshal(text, &vectors)
	}
	if err != nil || len(vectors.Codes) == 0 {
		t.Fatal("no vectors: ", err)
	}
	for _, v := range vectors.Codes {
		scheme := fmt.Sprintf("SRS(%d,%d,%d)", v.K, v.M, v.S)
		got := ask[reliabilityReport](t, "reliability "+scheme).Schemes[0]
		near(t, scheme, got.AnnualLoss, v.Loss, 1e-5)
		if len(got.Survival) != len(v.Survival) {
			t.Fatalf("%s survives %v, want %v", scheme, got.Survival, v.Survival)
		}
		for i, share := range v.Survival {
			want, _ := share.Float64()
			near(t, scheme+" survival", got.Survival[i], want, 1e-12)
		}
	}
}

func TestClosedForms(t *testing.T) {
	// Without redundancy, the first of three nodes to fail ends it.
	bare := ask[reliabilityReport](t, "reliability rep:1 --failure-rate=0.1").Schemes[0]
	near(t, "loss", bare.AnnualLoss, 1-math.Exp(-0.3), 1e-9)
	near(t, "availability", bare.Availability, (1-math.Exp(-0.3))/0.3, 1e-9)

	// With fast rebuilds, loss takes nine failures of sixteen nodes in a row.
	want := 16.0
	for up := 15.0; up >= 8; up-- {
		want *= up / 1e7
	}
	wide := ask[reliabilityReport](t, "reliability srs:8,8 --rebuild-rate=1e7").Schemes[0]
	near(t, "a tiny loss", wide.AnnualLoss, want, 1e-3)
	near(t, "time with a node down", 1-wide.Availability, 16/1e7, 1e-3)

	many := ask[reliabilityReport](t, "reliability srs:3,2 --groups=10").Schemes[0]
	near(t, "loss in ten groups", many.AnnualLoss, 5.994e-6, 1e-4)
}

func TestHugeGroupsGetABound(t *testing.T) {
	got := ask[reliabilityReport](t, "reliability rep:6 --shards=16 --redundant=8").Schemes[0]
	if !got.UpperBound || len(got.Survival) != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestExponentialAgreesWithGonum(t *testing.T) {
	for _, p := range candidates(shape{4, 2}) {
		q := newChain(p, 2, 50).generator()
		var want mat.Dense
		if want.Exp(q); !mat.EqualApprox(exponential(q), &want, 1e-9) {
			t.Errorf("they differ for %v", p.Scheme)
		}
	}
}
