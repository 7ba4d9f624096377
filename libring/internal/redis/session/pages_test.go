package session

import (
	"strconv"
	"strings"
	"testing"
)

// Each push changes a stored page and adds another. Some make the system move the
// arena's memory between the reading of the first and its commit.
func TestAListGrowsWhileItsArenaIsRemapped(t *testing.T) {
	k := newCluster(t, Config{}).dial("list")
	const pushes = 400
	element := func(i int) string { return strconv.Itoa(i) + strings.Repeat("x", 20_000) }
	for i := range pushes {
		if got := k.do("RPUSH", "list", element(i)); got.Int != int64(i+1) {
			t.Fatalf("push %d: got %s", i, show(got))
		}
	}
	for i, got := range k.do("LRANGE", "list", "0", "-1").Elems {
		if string(got.Bytes) != element(i) {
			t.Fatalf("element %d is %.20q", i, got.Bytes)
		}
	}
}
