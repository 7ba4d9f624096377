//go:build debian

package differential

import (
	"fmt"
)

func init() {
	register(&family{
		name: "sets", keyType: "set", create: "SADD $key $setMembers",
		templates: []string{
			"SADD $key $element [$element]", "SADD $key $setMembers", "SADD $key $numbers", "SREM $key $element [$element]", "SREM $key $setMembers",
			"SMOVE $key $key $element", "SCARD|SMEMBERS $key", "SISMEMBER $key $element", "SMISMEMBER $key $element [$element]",
			"SPOP $key 0|0|-1|x|100000", "SRANDMEMBER $key [$index]", "SSCAN $key 0|0|x COUNT 100000 [$setMatch]",
			"SINTER|SUNION|SDIFF $key [$key] [$key]", "SINTERSTORE|SUNIONSTORE|SUNIONSTORE|SDIFFSTORE $key $key [$key] [$key]",
			"SINTERCARD 2|2|2|0|9|x $key $key [$setLimit]",
		},
		placeholders: map[string]placeholder{
			"$setMembers": repeated("$element", 300),
			"$numbers":    repeated("$sortNumber", 20),
			"$setMatch":   func(g *generator) []string { return g.fill("MATCH *1*|?|a*") },
			"$setLimit":   func(g *generator) []string { return g.fill("LIMIT 0|1|5|-1|x") },
		},
		audit: func(key string) [][]string { return [][]string{{"SMEMBERS", key}} },
		compare: map[string]comparison{
			"SMEMBERS": unordered(1), "SINTER": unordered(1), "SUNION": unordered(1), "SDIFF": unordered(1), "SPOP": unordered(1),
			"SRANDMEMBER": sameShape, "SSCAN": wholeScan(1),
		},
	})
	register(&family{
		name: "sort", keyType: "list", create: "RPUSH $key $numbers", pipelines: 40,
		templates: []string{
			"RPUSH|SADD $key $numbers", "SORT|SORT|SORT_RO $key [ASC|desc] [$sortLimit] [$sortStore]", "SORT $key ALPHA [DESC] [$sortLimit] $sortStore",
			"SORT $key BY nosort [DESC] [$sortLimit] $sortStore", "SORT $key BY|GET w_*",
		},
		placeholders: map[string]placeholder{
			"$sortNumber": one(func(g *generator) string {
				if g.IntN(40) == 0 {
					return g.pick("", " 1", "1 ", "1e400", "inf", "-inf", "0x10", "nan", "+2", "1e1", ".5")
				}
				return fmt.Sprint(float64(g.IntN(400)-100) / 2)
			}),
			"$sortLimit": func(g *generator) []string { return g.fill("LIMIT -1|0|2|50|x -1|0|1|5") },
			"$sortStore": func(g *generator) []string { return g.fill("STORE $key") },
		},
		audit: func(key string) [][]string { return [][]string{{"LRANGE", key, "0", "-1"}} },
	})
}
