//go:build debian

package differential

import (
	"fmt"
	"strings"
)

// This family also changes large strings in place, by every command that can.
func init() {
	register(&family{
		name: "bitmaps", keyType: "string", pipelines: 60,
		templates: []string{
			"SETBIT $key $bit 0|1|1|1|2|x", "SETBIT $key $bit 0|1", "GETBIT $key $bit",
			"BITCOUNT $key", "BITCOUNT $key $bitIndex $bitIndex [BIT|bit|BYTE|x]",
			"BITPOS $key 0|1|0|1|2|x [$bitIndex]", "BITPOS $key 0|1 $bitIndex $bitIndex [BIT|bit|BYTE|x]",
			"BITOP AND|or|XOR|x $key $key [$key] [$key]", "BITOP NOT $key $key",
			"BITFIELD $key $fieldOperations", "BITFIELD $key $fieldOperations", "BITFIELD $key [$fieldOperation]",
			"BITFIELD_RO $key GET $fieldType $fieldOffset [$fieldOperation]",
			"SET $key $bitmap [KEEPTTL]", "APPEND $key $value", "SETRANGE $key 0|4095|4100|9000|66000 $value",
			"GETRANGE $key $bitIndex $bitIndex", "STRLEN|PERSIST $key", "EXPIREAT $key $atSeconds",
			"$lcsTexts", "LCS {t}left {t}right [LEN|IDX|idx|IDX|x] [WITHMATCHLEN] [$lcsOption]", "LCS {t}none $key [LEN|IDX]",
		},
		placeholders: map[string]placeholder{
			"$bit": one(func(g *generator) string {
				return g.pick(fmt.Sprint(g.IntN(40)), fmt.Sprint(g.IntN(200)), fmt.Sprint(g.IntN(80_000)), fmt.Sprint(g.IntN(600_000)), g.pick("0", "7", "8", "-1", "x", "4294967296"))
			}),
			"$bitIndex": one(func(g *generator) string {
				return g.pick(fmt.Sprint(g.IntN(40)-20), fmt.Sprint(g.IntN(200)-100), fmt.Sprint(g.IntN(80_000)-40_000), g.integer())
			}),
			"$bitmap": one(func(g *generator) string {
				return strings.Repeat(g.pick("\x00", "\xff"), g.IntN(2<<g.IntN(14))) + g.word("\x00\xff\x10\xfe", 3)
			}),
			"$fieldType": one(func(g *generator) string {
				if g.IntN(50) == 0 {
					return g.pick("u64", "i65", "i0", "8", "u", "x8", "")
				}
				return g.pick("i64", "u63", "i1", "u8", fmt.Sprint("i", 1+g.IntN(64)), fmt.Sprint("u", 1+g.IntN(63)))
			}),
			"$fieldOffset": one(func(g *generator) string {
				if g.IntN(50) == 0 {
					return g.pick("#", "#-1", "-1", "4294967296", "#4294967296")
				}
				return g.pick("0", fmt.Sprint(g.IntN(100)), fmt.Sprint("#", g.IntN(4)), fmt.Sprint("#", g.IntN(2000)))
			}),
			// Redis's own test for overflow overflows on an operand near the least integer.
			"$fieldOperand": one(func(g *generator) string {
				return g.pick(fmt.Sprint(g.IntN(7)-3), fmt.Sprint((g.Int64()-1<<62)>>g.IntN(63)), fmt.Sprint(g.Int64()))
			}),
			"$fieldOperation": func(g *generator) []string {
				return g.fill(g.pick("GET $fieldType $fieldOffset", "SET|incrby $fieldType $fieldOffset $fieldOperand",
					"OVERFLOW WRAP|SAT|sat|FAIL|fail SET|INCRBY $fieldType $fieldOffset $fieldOperand"))
			},
			"$fieldOperations": repeated("$fieldOperation", 8),
			"$lcsTexts": func(g *generator) []string {
				return []string{"MSET", "{t}left", g.word("abc\xff", 200), "{t}right", g.word("abcd", 200)}
			},
			"$lcsOption": func(g *generator) []string { return g.fill("MINMATCHLEN 0|2|3|-1|x [LEN]") },
		},
	})
}
