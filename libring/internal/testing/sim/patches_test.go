package sim

import (
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// A change in place checks only the lines that it touches. If it wrote over damage, its
// delta would pass that on to the holders.
func TestChangesInPlaceDoNotSpreadDamage(t *testing.T) {
	const damagedAt = 300
	// flipInKey looks for the key followed by the mark, so the value repeats the key.
	const key = "{b}large"
	value := key + marked + strings.Repeat("-", 900)
	patched := value[:damagedAt] + "new" + value[damagedAt+3:]
	// Each use returns what the key then holds.
	uses := map[string]func(w *world, key string) string{
		"read":         func(w *world, key string) string { w.expect("---", "GETRANGE", key, "299", "301"); return value },
		"write over":   func(w *world, key string) string { w.do("SETRANGE", key, "300", "new"); return patched },
		"write beside": func(w *world, key string) string { w.do("SETRANGE", key, "900", "-"); return value },
		"outgrow":      func(w *world, key string) string { w.do("APPEND", key, "!"); return value + "!" },
		"expire":       func(w *world, key string) string { w.do("EXPIRE", key, "100000"); return value },
	}
	for name, use := range uses {
		t.Run(name, func(t *testing.T) {
			for _, scheme := range []string{"rep(3)", "srs(3,2,batch=10ms)"} {
				withMarkedKey(t, scheme, func(w *world, _ string) {
					m := w.raft.current()
					if m.Coordinator(m.SliceOf(keyslot.Of([]byte(key)))).ID != w.owner(0).id {
						w.failf("%s is not in shard 0", key)
					}
					w.expect("OK", "SET", key, value, "MEMGEST", "m1")
					w.run(w.timeouts(0.2))
					w.flipInKey(0, key, damagedAt, 7)
					want := use(w, key)
					w.failOver()
					w.expect(want, "GET", key)
				})
			}
		})
	}
}
