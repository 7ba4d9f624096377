package proxy

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// fill stores n keys and returns them, sorted.
func (r *rig) fill(n int) (keys []string) {
	r.with(func() {
		for i := range n {
			keys = append(keys, fmt.Sprint("key:", i))
			r.data[keys[i]] = "x"
		}
	})
	slices.Sort(keys)
	return keys
}

func texts(v resp.Value) (list []string) {
	for _, e := range v.Elems {
		list = append(list, string(e.Bytes))
	}
	return list
}

// Each event happens as the first node is about to run the command.
func TestCommandsOnAllNodesWhileSlotsMove(t *testing.T) {
	const keys = 300
	for name, event := range map[string]func(r *rig){
		"to a spare":                  func(r *rig) { r.move(2, spare) },
		"to the node that is asked":   func(r *rig) { r.move(2, 0) },
		"from the node that is asked": func(r *rig) { r.move(0, 1) },
		// The slot table is the same before and after, but the node passes them by.
		"between one node's shards": func(r *rig) { r.version++; r.overlookOnce = true },
		"a restarted node has the address": func(r *rig) {
			r.restarted[1] = true
			time.AfterFunc(10*time.Millisecond, func() { r.with(func() { r.move(1, spare) }) })
		},
	} {
		for command, want := range map[string]string{"FLUSHDB": "OK", "DBSIZE": fmt.Sprint(keys)} {
			t.Run(command+" "+name, func(t *testing.T) {
				r := newRig(t)
				r.fill(keys)
				r.once(command, func() fault { event(r); return fault{} })
				r.client().expect(command, want)
				r.with(func() {
					if command == "FLUSHDB" && len(r.data) > 0 {
						t.Errorf("%d keys are left", len(r.data))
					}
				})
			})
		}
	}
}

func TestRandomKeyFindsTheOnlyKeyWhileItMoves(t *testing.T) {
	r := newRig(t)
	c := r.client()
	c.expect("RANDOMKEY; SET a 1", "nil; OK")
	r.once("RANDOMKEY", func() fault { r.move(2, spare); return fault{} })
	c.expect("RANDOMKEY", "a")
}

func TestFlushEndsThoughTheMapNeverRests(t *testing.T) {
	r := newRig(t)
	r.fill(5000)
	r.with(func() {
		r.interfere = func(_ int, request string) fault {
			r.version++
			r.overlookOnce = request == "FLUSHDB"
			return fault{}
		}
	})
	r.client().expect("FLUSHDB; KEYS *", "OK; []")
}

func TestFlushFailures(t *testing.T) {
	r := newRig(t)
	c := r.client()
	r.fill(30)
	c.expect("FLUSHDB now; DBSIZE", "-ERR; 30")
	r.once("FLUSHDB", func() fault { return fault{reply: "-NOPERM no\r\n"} })
	c.expect("FLUSHDB; DBSIZE", "-NOPERM; 30")
	r.once("FLUSHDB", func() fault { return fault{reply: "-UNKNOWN only some of the keys were deleted\r\n"} })
	c.expect("FLUSHDB; DBSIZE", "OK; 0")

	r.fill(30)
	r.with(func() {
		r.interfere = func(node int, request string) fault {
			switch {
			case node == 2 && request == "FLUSHDB":
				return fault{reply: "-TRYAGAIN later\r\n"}
			case strings.HasPrefix(request, "DEL"):
				return fault{reply: "-LOST gone\r\n"}
			}
			return fault{}
		}
	})
	c.expect("FLUSHDB", "-UNKNOWN")
}

func TestKeysRepeatsNoKeyWhenASliceIsSplit(t *testing.T) {
	r := newRig(t)
	want := r.fill(15000)
	r.with(func() {
		pages := 0
		r.interfere = func(_ int, request string) fault {
			if strings.HasPrefix(request, "RING.SCAN") {
				if pages++; pages == 2 {
					r.sliceEnds = append(r.sliceEnds, 1000, 3000)
				}
			}
			return fault{}
		}
	})
	c := r.client()
	c.send("KEYS *")
	if got := slices.Sorted(slices.Values(texts(c.read()))); !slices.Equal(got, want) {
		t.Errorf("got %d keys; want %d", len(got), len(want))
	}
}

// The fake's hashes lie so close together that most pages end between two that
// a client's cursor cannot tell apart.
func TestScanReturnsEachKeyOnceWithCursorsThatFitAFloat(t *testing.T) {
	r := newRig(t)
	want, c := r.fill(600), r.client()
	var got []string
	for position, pages := "0", 0; position != "0" || pages == 0; pages++ {
		c.send("SCAN " + position + " COUNT 3")
		page := c.read()
		position, got = string(page.Elems[0].Bytes), append(got, texts(page.Elems[1])...)
		if n, err := strconv.ParseUint(position, 10, 64); err != nil || n >= 1<<53 {
			t.Fatalf("the cursor is %s", position)
		}
		r.with(func() { r.move(pages%3, pages%4) })
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got %d keys; want %d", len(got), len(want))
	}
}

func TestBothSpellingsOfACursorAreRead(t *testing.T) {
	for _, c := range []cursor{{}, {0, 0, 256}, {0, 5460, 0xffffff00}, {31, 16383, 512}, {5461, 0, 0}, {16383, 16383, 0xffffff00}} {
		for _, n := range []uint64{c.short(), c.long()} {
			if got, ok := parseCursor(fmt.Append(nil, n)); !ok || got != c || c.short() > maxShort {
				t.Errorf("%+v as %d came back as %+v, %v", c, n, got, ok)
			}
		}
	}
	for _, bad := range []string{"", "-1", "x", "18446744073709551615", "9007199254740992000"} {
		if _, ok := parseCursor([]byte(bad)); ok {
			t.Errorf("%q was accepted", bad)
		}
	}
}
