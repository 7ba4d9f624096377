package command

import (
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
	{strings.Repeat("a*", 200) + "b", strings.Repeat("a", 5000), false}, // exponential if every star is retried
}

func TestGlob(t *testing.T) {
	for _, c := range globCases {
		if got := glob(c.pattern).match([]byte(c.text)); got != c.want {
			t.Errorf("%.20q against %.20q: got %v", c.pattern, c.text, got)
		}
	}
}

// matchNaively tries every way in which the stars could match.
func matchNaively(g glob, text []byte) bool {
	if len(g) == 0 {
		return len(text) == 0
	}
	if g[0] == '*' {
		return matchNaively(g[1:], text) || (len(text) > 0 && matchNaively(g, text[1:]))
	}
	if len(text) == 0 {
		return false
	}
	next, ok := g.one(0, text[0])
	return ok && matchNaively(g[next:], text[1:])
}

func FuzzGlob(f *testing.F) {
	for _, c := range globCases {
		f.Add(c.pattern, c.text)
	}
	f.Fuzz(func(t *testing.T, pattern, text string) {
		got := glob(pattern).match([]byte(text))
		if text != "" && len(pattern)+len(text) < 24 && got != matchNaively(glob(pattern), []byte(text)) {
			t.Errorf("%q against %q: got %v", pattern, text, got)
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
