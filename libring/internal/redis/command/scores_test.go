package command

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestScoresPrintAsInRedis(t *testing.T) {
	for _, want := range []string{
		"0", "-0", "inf", "-inf", "0.1", "-1.5", "3479099956230698", "4611686018427387904", "1e+19", "12345678901234567000",
		"1e+308", "5e-324", "0.000001", "1e-7", "1.234e-6", "0.001234567", "1234.5678901", "1.23456789012e+4", "123456.789",
	} {
		if f, ok := parseDouble([]byte(want)); !ok || string(appendDouble(nil, f)) != want {
			t.Errorf("%s prints as %s", want, appendDouble(nil, f))
		}
	}
}

func TestPrintedScoresReadBackTheSame(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		for _, f := range []float64{math.Float64frombits(r.Uint64()), float64(r.IntN(1000)) * math.Pow10(r.IntN(40)-15), r.NormFloat64()} {
			text := appendDouble(nil, f)
			if back, ok := parseDouble(text); !math.IsNaN(f) && (!ok || back != f || len(text) > longestDouble) {
				t.Fatalf("%v prints as %s", f, text)
			}
		}
	}
}
