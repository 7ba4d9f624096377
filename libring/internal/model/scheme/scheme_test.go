package scheme

import (
	"math/bits"
	"slices"
	"strings"
	"testing"
)

func TestSpellings(t *testing.T) {
	for text, want := range map[string]string{
		"rep(3)": "rep(3)", " Rep( 3 , 3 ) ": "rep(3)", "rep:1": "rep(1)", "REP(3, ACK = Quorum)": "rep(3,ack=quorum)",
		"rep(2,ack=all)": "rep(2)", "srs:3,2": "srs(3,2)", "SRS(3,2,3)": "srs(3,2)", "re:3,1": "re(3,1)",
		"srs(3,2,batch=1 ms)": "srs(3,2,batch=1ms)", "srs:3,2,batch=500µs": "srs(3,2,batch=500us)",
	} {
		if sc, err := Parse(text, 3); err != nil || sc.String() != want {
			t.Errorf("Parse(%q) = %v, %v; want %s", text, sc, err, want)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"": "not a scheme", "rep": "not a scheme", "rep(3": "not a scheme", "raid(5)": "not a scheme", "srs(3)": "not a scheme",
		"rep(0)": "whole number", "rep(-1)": "whole number", "rep(3,4)": "group of 4 coordinators",
		"srs(3,2,ack=quorum)": "unknown option", "re(3,1,batch=1ms)": "unknown option", "srs(3,2,batch=1h)": "not a time",
		"srs(4,2)": "needs 4 coordinators and this group has 3; try srs(3,2)", "srs(3,3)": "needs 3 parity nodes",
		"rep(6)": "try rep(5)", "re(3,2)": "secondaries cannot be placed",
	} {
		sc, err := Parse(text, 3)
		if err == nil {
			_, err = sc.Place(3, 2)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestEveryAcceptedSchemeSurvivesWhatItStates(t *testing.T) {
	accepted := 0
	for s := 1; s <= 5; s++ {
		for d := range 4 {
			for _, sc := range schemesUpTo(s + d) {
				l, err := sc.Place(s, d)
				if err != nil {
					continue
				}
				accepted++
				for failed := range uint(1) << (s + d) {
					rest := slices.DeleteFunc(l.Full(s+d), func(st Stock) bool { return failed>>st.Seat&1 != 0 })
					ok := l.Recoverable(rest) == l.All()
					if !ok && bits.OnesCount(failed) <= sc.Survives() {
						t.Fatalf("%v on %d+%d loses data when seats %b fail", sc, s, d, failed)
					}
					if sc.Copies == 1 && sc.M > 0 && ok != l.Code.Survives(seatsOf(failed, s+sc.M)...) {
						t.Fatalf("%v on %d+%d, seats %b: recoverable is %v, and the code says otherwise", sc, s, d, failed, ok)
					}
				}
			}
		}
	}
	if accepted < 250 {
		t.Errorf("only %d schemes were accepted", accepted)
	}
}

func schemesUpTo(n int) (all []Scheme) {
	for a := 1; a <= n; a++ {
		all = append(all, Scheme{Copies: a}, Scheme{Copies: a, Quorum: true})
		for m := 1; m <= 3; m++ {
			all = append(all, Scheme{Copies: 1, K: a, M: m}, Scheme{Copies: 2, K: a, M: m})
		}
	}
	return all
}

func seatsOf(set uint, below int) (seats []int) {
	for seat := range below {
		if set>>seat&1 != 0 {
			seats = append(seats, seat)
		}
	}
	return seats
}

func TestToleranceCountsDomainsNotSeats(t *testing.T) {
	l, err := Scheme{Copies: 1, K: 3, M: 2}.Place(3, 2)
	if err != nil {
		t.Fatal(err)
	}
	stock := l.Full(5)
	for _, step := range []struct{ seat, joins, want int }{{0, 0, 2}, {0, 1, 1}, {3, 1, 0}} {
		stock[step.seat].Domain = stock[step.joins].Domain
		if got := l.Tolerance(stock, l.All()); got != step.want {
			t.Errorf("with seat %d beside seat %d: tolerance %d, want %d", step.seat, step.joins, got, step.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"rep(3,ack=quorum)", "SRS(3,2,3)", "srs:3,2,batch=1.5ms", "re(3,1)", "rep(", ":,="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		sc, err := Parse(text, 3)
		if err != nil {
			return
		}
		if again, err := Parse(sc.String(), 3); err != nil || again != sc {
			t.Fatalf("%q reads as %v, which reads as %v, %v", text, sc, again, err)
		}
	})
}
