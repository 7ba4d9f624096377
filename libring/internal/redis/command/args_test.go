package command

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

var globCases = []struct {
	pattern, text string
	want          bool
}{
	{"h?llo", "hello", true},
	{"h*l*o", "hlo", true},
	{"h*o", "hop", false},
	{"a**", "a", true},
	{"[^a-c]", "b", false},
	{"[c-a]x", "bx", true},
	{`[\]]`, "]", true},
	{"[ab", "b", true},
	{"[]", "]", false},
	{`\*`, "a", false},
	{`a\`, `a\`, true},
	{"", "", true},
	{"*" + strings.Repeat("?", 200) + "b*c", strings.Repeat("a", 200) + "bac", true}, // the state spans several words
	{"*" + strings.Repeat("?", 200) + "b*c", strings.Repeat("a", 199) + "bac", false},
	{strings.Repeat("a*", 200) + "b", strings.Repeat("a", 5000), false}, // exponential if every star is retried
}

func TestGlob(t *testing.T) {
	for _, c := range globCases {
		if got := compileGlob(pattern(c.pattern)).match([]byte(c.text)); got != c.want {
			t.Errorf("%.20q against %.20q: got %v", c.pattern, c.text, got)
		}
	}
}

// matchNaively tries every way in which the stars could match.
func matchNaively(g pattern, text []byte) bool {
	if len(g) == 0 {
		return len(text) == 0
	}
	if g[0] == '*' {
		return matchNaively(g[1:], text) || (len(text) > 0 && matchNaively(g, text[1:]))
	}
	if len(text) == 0 {
		return false
	}
	next, ok := g.element(0, text[0])
	return ok && matchNaively(g[next:], text[1:])
}

func TestGlobAgreesWithNaiveMatching(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func(alphabet string, most int) (b []byte) {
		for range 1 + rng.IntN(most) {
			b = append(b, alphabet[rng.IntN(len(alphabet))])
		}
		return b
	}
	matches := 0
	for range 20_000 {
		source, text := draw(`aab***??[]^-\`, 7), draw("aaab*]", 6)
		want := matchNaively(source, text)
		if got := compileGlob(source).match(text); got != want {
			t.Fatalf("%q against %q: got %v", source, text, got)
		}
		if want {
			matches++
		}
	}
	if matches < 1000 {
		t.Errorf("only %d cases match", matches)
	}
}

func FuzzGlob(f *testing.F) {
	for _, c := range globCases {
		f.Add(c.pattern, c.text)
	}
	f.Fuzz(func(t *testing.T, source, text string) {
		got := compileGlob(pattern(source)).match([]byte(text))
		if text != "" && len(source)+len(text) < 24 && got != matchNaively(pattern(source), []byte(text)) {
			t.Errorf("%q against %q: got %v", source, text, got)
		}
	})
}

func FuzzNumbers(f *testing.F) {
	for _, seed := range []string{"0", "-0", "+1", "01", "-", " 1", "9223372036854775807", "9223372036854775808", "-9223372036854775808", "1.5e3", "0x1p4", "1_0", "-inf", "1e-5000"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := parseInt([]byte(text)); ok != canonical || (ok && got != want) {
			t.Errorf("parseInt(%q) = %d, %v", text, got, ok)
		}
		if x, ok := parseFloat([]byte(text)); ok && !x.IsInf() {
			if _, ok := parseFloat([]byte(formatFloat(x))); !ok {
				t.Errorf("%q is stored as %q, which does not parse", text, formatFloat(x))
			}
		}
	})
}
