//go:build debian

package differential

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
	"github.com/ringkv/ring/tests/history"
)

func init() {
	register(&family{
		name: "objects", keyType: "string", create: "SETNX $key $int", pipelines: 40,
		templates: []string{
			"OBJECT ENCODING|FREQ|IDLETIME|REFCOUNT $key", "MEMORY USAGE $key [$samples]", "SET $key $value",
			"$anyType", "DEL $key",
		},
		placeholders: map[string]placeholder{
			"$samples": func(g *generator) []string { return g.fill("SAMPLES|samples|x 0|5|-1|x") },
			"$anyType": func(g *generator) []string { return g.fill(g.anyCreate()) },
		},
		// The figures and encodings depend on the version of Redis and on a value's past.
		compare: map[string]comparison{"OBJECT": anyOfItsKind, "MEMORY": anyOfItsKind},
	})
}

func anyOfItsKind([]string, resp.Value, resp.Value) bool { return true }

func TestToolsFindTheLargestKeys(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	proxy := history.StartProxy(t, c).Addr()
	k := dial(t, proxy)
	additions := map[string]string{
		"string": "APPEND %s %d", "hash": "HSET %s %d v", "list": "RPUSH %s %d",
		"set": "SADD %s %d", "zset": "ZADD %s 1 %d", "stream": "XADD %s * f %d",
	}
	for keyType, format := range additions {
		for key, count := range map[string]int{"{t}small-" + keyType: 1, "{t}large-" + keyType: 300} {
			for i := range count {
				if v := k.do(strings.Fields(fmt.Sprintf(format, key, i))...); v.Kind == resp.Error {
					t.Fatalf("%s: %s", format, v.Bytes)
				}
			}
		}
	}
	for _, addr := range []string{proxy, owner(t, c, "{t}")} {
		bigKeys, memKeys := tool(t, "redis-cli", addr, "", "--bigkeys"), tool(t, "redis-cli", addr, "", "--memkeys")
		for keyType := range additions {
			want := fmt.Sprintf(`Biggest %6s found '"{t}large-%[1]s"' has`, keyType)
			if !strings.Contains(bigKeys, want) || !strings.Contains(memKeys, want) {
				t.Errorf("%s: no line %s in\n%s\n%s", addr, want, bigKeys, memKeys)
			}
			if found := scanType(dial(t, addr), keyType); len(found) != 2 || !strings.HasSuffix(found[0], "-"+keyType) {
				t.Errorf("%s: SCAN TYPE %s found %q", addr, keyType, found)
			}
		}
		if v := dial(t, addr).do("OBJECT", "ENCODING", "{t}large-zset"); string(v.Bytes) != "skiplist" {
			t.Errorf("%s: OBJECT ENCODING says %q", addr, v.Bytes)
		}
	}
}

func scanType(k *conn, keyType string) (keys []string) {
	for cursor := "0"; ; {
		page := k.do("SCAN", cursor, "TYPE", strings.ToUpper(keyType))
		for _, key := range page.Elems[1].Elems {
			keys = append(keys, string(key.Bytes))
		}
		if cursor = string(page.Elems[0].Bytes); cursor == "0" {
			return keys
		}
	}
}
