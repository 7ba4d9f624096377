package command

import (
	"bytes"
	"fmt"
)

// maxGlobTail bounds the part of a pattern that may be tried at every position
// of a key, and so the time that one key can take.
const maxGlobTail = 1024

// glob is a pattern of KEYS, SCAN or CONFIG GET. The nil glob matches anything.
type glob []byte

// globArg returns a pattern, or replies with the error.
func (s *Session) globArg(arg []byte) (glob, bool) {
	g, most := glob(arg), 2*s.sv.cfg.MaxKey+maxGlobTail
	if len(g) > most || g.tail() > maxGlobTail {
		s.fail(fmt.Sprintf("ERR pattern is too large: it may have %d bytes, %d of them after its first *; use a shorter one", most, maxGlobTail))
		return nil, false
	}
	if string(arg) == "*" {
		return nil, true
	}
	return g, true
}

// tail is the number of bytes after the first star.
func (g glob) tail() int {
	for p := 0; p < len(g); {
		if g[p] == '*' {
			return len(g) - p - 1
		}
		p, _ = g.one(p, 0)
	}
	return 0
}

// match takes at most len(g) + g.tail()*len(text) steps: only the latest star
// is ever retried, since it can absorb whatever an earlier one could.
func (g glob) match(text []byte) bool {
	if g == nil {
		return true
	}
	if len(text) == 0 { // as in Redis, where only a lone star matches it
		return len(g) == 0
	}
	p, star, absorbed := 0, -1, 0
	for t := 0; t < len(text); {
		if p < len(g) && g[p] == '*' {
			if p++; p == len(g) {
				return true
			}
			star, absorbed = p, t
			continue
		}
		if p < len(g) {
			if next, ok := g.one(p, text[t]); ok {
				p, t = next, t+1
				continue
			}
		}
		if star < 0 {
			return false
		}
		absorbed++
		p, t = star, absorbed
	}
	return len(bytes.TrimLeft(g[p:], "*")) == 0
}

// one matches c against the element at p, and returns where the next starts.
func (g glob) one(p int, c byte) (next int, ok bool) {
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
func (g glob) class(p int, c byte) (next int, ok bool) {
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
