package slicing

import (
	"slices"
	"strings"
	"testing"
)

func TestPreferenceLists(t *testing.T) {
	table := Table{{0, 7999, "a"}, {8000, 8999, "b"}, {9000, 12999, "c"}, {13000, 16382, "d"}, {16383, 16383, "e"}}
	// From 7000, jumping lands on 15000, 1999, 9999, ...; rotation on 15000,
	// 16000, 3616, 6999, 7000, and then at half steps on 11000.
	for strategy, want := range map[Strategy]string{Jumping: "adc", Rotation: "adc", Random: "a"} {
		if got := strings.Join(slices.Collect(strategy.preferences(table, 7000)), ""); !strings.HasPrefix(got, want) {
			t.Errorf("%v prefers %s, want %s first", strategy, got, want)
		}
		for slot := 0; slot < slots; slot += 127 {
			list := slices.Collect(strategy.preferences(table, slot))
			if list[0] != table.Owner(slot) || strings.Join(slices.Sorted(slices.Values(list)), "") != "abcde" {
				t.Fatalf("%v from slot %d prefers %v", strategy, slot, list)
			}
		}
	}
}

func FuzzParseStrategy(f *testing.F) {
	for strategy := range Rotation + 1 {
		if got, err := ParseStrategy(strategy.String()); got != strategy || err != nil {
			f.Errorf("%v read as %v, %v", strategy, got, err)
		}
	}
	for _, seed := range []string{"Ring-Jumping", " random ", "", "ring", "\x1b["} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		strategy, err := ParseStrategy(name)
		if err == nil && !strings.Contains(strings.ToLower(name), strategy.String()) {
			t.Errorf("%q read as %v", name, strategy)
		}
	})
}
