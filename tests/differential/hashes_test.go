//go:build debian

package differential

import (
	"strings"
)

func init() {
	register(&family{
		name: "hashes", keyType: "hash", create: "HSET $key $element $element",
		templates: []string{
			"HSET|HMSET $key $element $value [$fieldPair]", "HSET $key $fieldPair", "HSET $key $element $int|$float", "HSET $key $fieldPairs",
			"HSETNX $key $element $element", "HGET|HEXISTS|HSTRLEN $key $element", "HMGET $key $element [$element] [$element]",
			"HGETALL|HKEYS|HVALS|HLEN $key", "HDEL $key $element [$element]", "HDEL $key $elements",
			"HINCRBY $key $element $int", "HINCRBYFLOAT $key $element $float",
			"HRANDFIELD $key", "HRANDFIELD $key 0|1|5|-1|-20|1000|x|9223372036854775807 [WITHVALUES|withvalues|x]",
			"HSCAN $key 0|0|0|x COUNT 9999|9999|9999|0|x [$fieldPattern]",
		},
		placeholders: map[string]placeholder{
			"$fieldPair":    repeated("$element $element", 1),
			"$fieldPairs":   repeated("$element $element", 200),
			"$fieldPattern": func(g *generator) []string { return g.fill("MATCH *|?|*1*|element:?|long*") },
		},
		audit: func(key string) [][]string { return [][]string{{"HGETALL", key}} },
		compare: map[string]comparison{
			"HGETALL": unordered(2), "HKEYS": unordered(1), "HVALS": unordered(1), "HRANDFIELD": sameShape, "HSCAN": wholeScan(2),
		},
		newer: strings.Fields("hexpire hpexpire hexpireat hpexpireat httl hpttl hexpiretime hpexpiretime hpersist"),
	})
}
