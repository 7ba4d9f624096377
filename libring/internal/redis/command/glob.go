package command

import (
	"bytes"
	"fmt"
)

// MaxGlobTail bounds the part of a pattern after its first star, and so the work
// of matching one byte of a key.
const MaxGlobTail = 1024

// glob is a compiled pattern of KEYS, SCAN or CONFIG GET. The nil glob matches
// anything.
//
// The part before the first star can match in only one place. The rest could
// start anywhere, and trying each place in turn would take 1,024 steps for each
// byte of a key. So all places are tried at once, in a set of bits (the shift-and
// algorithm): bit i is set if the text so far can end after the tail's first i
// elements. An element is a byte, a question mark or a class in brackets.
type glob struct {
	head    pattern
	hasStar bool
	// elements is how many the tail has.
	elements int
	// Bit i of stars is set if a star follows the first i elements.
	stars bitSet
	// accepts holds one bitSet for each byte value, in which bit i+1 is set if
	// element i matches that byte.
	accepts []uint64
	state   bitSet
}

type bitSet []uint64

func (s bitSet) add(i int)      { s[i/64] |= 1 << (i % 64) }
func (s bitSet) has(i int) bool { return s[i/64]>>(i%64)&1 != 0 }

// globArg compiles a pattern, or replies with the error.
func globArg(c *Call, arg []byte) (*glob, bool) {
	if string(arg) == "*" {
		return nil, true
	}
	most := 2*c.MaxKey + MaxGlobTail
	if len(arg) <= most {
		if _, tail, _ := pattern(arg).cutAtStar(); len(tail) <= MaxGlobTail {
			c.Spend(4*len(arg) + 1024*len(tail))
			return compileGlob(arg), true
		}
	}
	c.Fail(fmt.Sprintf("ERR pattern is too large: it may have %d bytes, %d of them after its first *; use a shorter one", most, MaxGlobTail))
	return nil, false
}

func compileGlob(text pattern) *glob {
	head, tail, hasStar := text.cutAtStar()
	g := &glob{head: head, hasStar: hasStar}
	if len(bytes.TrimLeft(tail, "*")) == 0 {
		return g
	}
	words := len(tail)/64 + 1
	g.stars, g.state, g.accepts = make(bitSet, words), make(bitSet, words), make([]uint64, 256*words)
	g.stars.add(0)
	for p := 0; p < len(tail); {
		if tail[p] == '*' {
			g.stars.add(g.elements)
			p++
			continue
		}
		g.elements++
		start := p
		for b := range 256 {
			var ok bool
			if p, ok = tail.element(start, byte(b)); ok {
				bitSet(g.accepts[b*words:]).add(g.elements)
			}
		}
	}
	return g
}

// work is at most what it takes to match a text of n bytes.
func (g *glob) work(n int) int {
	if g == nil {
		return 0
	}
	return 4 * (len(g.head) + n*len(g.state))
}

func (g *glob) match(text []byte) bool {
	if g == nil {
		return true
	}
	if len(text) == 0 { // as in Redis, where only a lone star matches it
		return len(g.head) == 0 && !g.hasStar
	}
	for p := 0; p < len(g.head); text = text[1:] {
		if len(text) == 0 {
			return false
		}
		var ok bool
		if p, ok = g.head.element(p, text[0]); !ok {
			return false
		}
	}
	if g.elements == 0 {
		return g.hasStar || len(text) == 0
	}
	return g.matchTail(text)
}

func (g *glob) matchTail(text []byte) bool {
	state, stars := g.state, g.stars
	clear(state)
	state.add(0)
	for _, b := range text {
		accepts, carry := g.accepts[int(b)*len(state):], uint64(0)
		for i, old := range state {
			// Either the next element takes the byte, or a star does.
			state[i] = (old<<1|carry)&accepts[i] | old&stars[i]
			carry = old >> 63
		}
	}
	return state.has(g.elements)
}

// pattern is the text of a glob.
type pattern []byte

// cutAtStar splits a pattern around its first star that is not escaped or in a class.
func (g pattern) cutAtStar() (head, tail pattern, found bool) {
	for p := 0; p < len(g); {
		if g[p] == '*' {
			return g[:p], g[p+1:], true
		}
		p, _ = g.element(p, 0)
	}
	return g, nil, false
}

// element matches c against the element at p, and returns where the next starts.
func (g pattern) element(p int, c byte) (next int, ok bool) {
	switch {
	case g[p] == '?':
		return p + 1, true
	case g[p] == '[':
		return g.class(p+1, c)
	case g[p] == '\\' && p+1 < len(g):
		p++
	}
	return p + 1, g[p] == c
}

// class matches the inside of brackets. The pattern's end closes them too.
func (g pattern) class(p int, c byte) (next int, ok bool) {
	negated := p < len(g) && g[p] == '^'
	if negated {
		p++
	}
	for p < len(g) && g[p] != ']' {
		switch {
		case g[p] == '\\' && p+1 < len(g):
			ok, p = ok || g[p+1] == c, p+2
		case p+2 < len(g) && g[p+1] == '-':
			ok, p = ok || (c >= min(g[p], g[p+2]) && c <= max(g[p], g[p+2])), p+3
		default:
			ok, p = ok || g[p] == c, p+1
		}
	}
	return min(p+1, len(g)), ok != negated
}
