//go:build debian

package differential

func init() {
	register(&family{
		name: "lists", keyType: "list", create: "RPUSH $key $elements",
		templates: []string{
			"LPUSH|RPUSH $key $element [$element]", "LPUSH|RPUSH $key $elements", "LPUSHX|RPUSHX $key $element [$element]",
			"LPOP|RPOP $key [$index]", "LPOP|RPOP $key", "LLEN $key", "LINDEX $key $index", "LRANGE $key $index $index",
			"LPOS $key $element [$lposOption] [$lposOption] [$lposOption]", "LSET $key $index $element",
			"LINSERT $key BEFORE|after|after|x $element $element", "LREM $key $lremCount $element", "LTRIM $key $index -1|-2|-40|300|x",
			"LMOVE $key $key LEFT|right|RIGHT|x left|RIGHT|LEFT|x", "RPOPLPUSH $key $key",
		},
		placeholders: map[string]placeholder{
			"$elements":   repeated("$element", 300),
			"$lremCount":  func(g *generator) []string { return g.fill("0|1|2|-1|-3|100|x") },
			"$lposOption": func(g *generator) []string { return g.fill("RANK|COUNT|maxlen 0|1|2|-1|-2|50|x") },
		},
		audit: func(key string) [][]string { return [][]string{{"LRANGE", key, "0", "-1"}} },
	})
}
