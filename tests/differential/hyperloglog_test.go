//go:build debian

package differential

import "fmt"

// Sketches have keys of their own, and the count in their headers is not compared: Redis's
// PFCOUNT stores one and Ring's does not. All their other bytes must be the same.
func init() {
	register(&family{
		name: "hyperloglog", keyType: "string", pipelines: 40,
		templates: []string{
			"PFADD $sketch [$element] [$element]", "PFADD $sketch $visitors", "PFADD $sketch $visitors",
			"PFCOUNT $sketch", "PFCOUNT $sketch", "PFCOUNT $sketch $sketch [$key]", "PFMERGE $sketch [$sketch] [$sketch|$sketch|$key]",
			"GETRANGE $sketch 16 -1", "GETRANGE $sketch 16 -1", "GETRANGE $sketch 0 7",
			"DEL|PERSIST|PEXPIRETIME $sketch", "EXPIREAT $sketch 10000000000",
		},
		placeholders: map[string]placeholder{
			"$sketch": one(func(g *generator) string { return fmt.Sprint("{t}sketch", g.IntN(4)) }),
			"$visitors": func(g *generator) (elements []string) {
				for range 1 + g.IntN(2<<g.IntN(12)) {
					elements = append(elements, fmt.Sprint(g.Uint64()>>g.IntN(50)))
				}
				return elements
			},
		},
	})
}
