package schemes

import (
	"errors"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
)

func TestAFallbackIsServedWhenTheWeakCopyIsLost(t *testing.T) {
	t.Parallel()
	c, client := start(t, 1)
	// The tag puts them all on one coordinator.
	const put, moved, deleted, returned, unkept = "{k}put", "{k}moved", "{k}deleted", "{k}returned", "{k}unkept"
	for _, key := range []string{put, moved, deleted, returned, unkept} {
		_, err := client.Put(t.Context(), key, []byte("safe"))
		check(t, err)
	}
	c.MustClient("put", put, "risky", "--memgest", "rep1", "--keep")
	c.MustClient("move", moved, "rep1", "--keep")
	c.MustClient("put", moved, "risky")
	c.MustClient("move", "--prefix", deleted, "rep1", "--keep")
	c.MustClient("put", returned, "final", "--memgest", "rep1", "--keep")
	c.MustClient("move", returned, "rep3")
	c.MustClient("move", unkept, "rep1")

	var coordinator string
	for key, kept := range map[string]string{put: "srs32", moved: "srs32", deleted: "srs32", returned: "", unkept: ""} {
		info, err := client.Stat(t.Context(), key)
		if err != nil || info.Kept != kept || info.Fallback {
			t.Fatalf("%s: %+v, %v", key, info, err)
		}
		coordinator = info.Nodes[0]
	}
	if out := c.MustClient("stat", put); !strings.Contains(out, "an older version is kept in srs32") {
		t.Error(out)
	}
	if dump := c.MustClient("dump"); strings.Count(dump, put) != 1 || !strings.Contains(dump, `"key":"`+put+`","value":"risky"`) {
		t.Errorf("want only the newer version of %s in\n%s", put, dump)
	}
	check(t, client.Delete(t.Context(), deleted))

	c.Kill(coordinator)
	for key, want := range map[string]string{put: "safe", moved: "safe", returned: "final"} {
		item, err := client.Get(t.Context(), key)
		check(t, err)
		info, err := client.Stat(t.Context(), key)
		if err != nil || string(item.Value) != want || info.Fallback != (want == "safe") {
			t.Errorf("%s: %q, %+v, %v", key, item.Value, info, err)
		}
	}
	if out := c.MustClient("stat", put); !strings.Contains(out, "being served") {
		t.Error(out)
	}
	for _, key := range []string{deleted, unkept} {
		if item, err := client.Get(t.Context(), key); !errors.Is(err, ring.ErrNotFound) {
			t.Errorf("%s came back: %q, %v", key, item.Value, err)
		}
	}
	c.MustClient("put", put, "anew")
	if info, err := client.Stat(t.Context(), put); err != nil || info.Fallback {
		t.Errorf("after a write: %+v, %v", info, err)
	}
}
