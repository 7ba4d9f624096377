package session

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// smallChanges are requests on the key k, by their number in a series.
var smallChanges = map[string]func(i int) string{
	"APPEND":   func(int) string { return "APPEND k 0123456789abcdef" },
	"SETRANGE": func(i int) string { return fmt.Sprintf("SETRANGE k %d %016d", i%7*13, i) },
	"SETBIT":   func(i int) string { return fmt.Sprintf("SETBIT k 777 %d", i%2) },
	"BITFIELD": func(int) string { return "BITFIELD k INCRBY u13 5 1 INCRBY i64 #9 -1" },
	"EXPIRE":   func(i int) string { return fmt.Sprint("EXPIRE k ", 1000+i) },
	"PERSIST":  func(i int) string { return []string{"EXPIRE k 1000", "PERSIST k"}[i%2] },
}

// sentToBusiest returns the most bytes that any one node was sent during f.
func (c *testCluster) sentToBusiest(f func()) (most int) {
	for _, m := range c.members {
		m.received = 0
	}
	f()
	for _, m := range c.members {
		most = max(most, m.received)
	}
	return most
}

func TestSmallChangesToALargeStringSendAndCheckLittle(t *testing.T) {
	const size, changes = 10 << 20, 50
	for _, memgest := range []string{"rep3", "srs32"} {
		c := newCluster(t, Config{})
		k := c.dial("k")
		k.do("SET", "k", strings.Repeat("v", size), "MEMGEST", memgest)
		cheap := func(name string, request func(i int) string) {
			checked := k.sv.host.Node.CheckedBytes()
			sent := c.sentToBusiest(func() {
				for i := range changes {
					k.send(request(i))
					for range strings.Lines(request(i)) {
						if v := k.reply(); v.Kind == resp.Error {
							t.Fatalf("%s: %s", name, show(v))
						}
					}
				}
			})
			checked = k.sv.host.Node.CheckedBytes() - checked
			t.Logf("%s, %s: %d bytes sent and %d checked for each", memgest, name, sent/changes, checked/changes)
			if sent > changes<<10 || checked > changes<<10 {
				t.Errorf("%s, %s: %d requests sent a holder %d bytes and checked %d", memgest, name, changes, sent, checked)
			}
		}
		k.do("SET", "{k}dense", "HYLL"+strings.Repeat("\x00", 12+12288), "MEMGEST", memgest)
		cheap("PFADD", func(i int) string { return fmt.Sprint("PFADD {k}dense ", i) })
		cheap("a first deadline", smallChanges["EXPIRE"])
		k.do("APPEND", "k", "this one makes room for the others")
		c.pass(c.m.Settings.Beat())
		for name, request := range smallChanges {
			cheap(name, request)
		}
		cheap("reads", func(int) string {
			return "STRLEN k\nGETRANGE k 5000000 5000009\nGETBIT k 40000000\nBITPOS k 1\nBITCOUNT k 7 9"
		})
		cheap("MULTI", func(int) string { return "WATCH k\nMULTI\nAPPEND k a\nGETRANGE k -3 -1\nEXPIRE k 99\nEXEC" })
		k.do("RING.MOVE", "k", "rep1", "KEEP")
		cheap("with a fallback", smallChanges["SETRANGE"])
	}
}

func TestPatchesAreSeenInsideMultiAndOutliveTheirCoordinator(t *testing.T) {
	c := newCluster(t, Config{})
	k, other, dots := c.dial("k"), c.dial("k"), strings.Repeat(".", 200_000)
	k.do("SET", "k", dots, "MEMGEST", "srs32")
	k.run("APPEND k a -> :200001")
	other.run("WATCH k -> +OK")
	k.send("MULTI", "SETRANGE k 1 bcd", "SETRANGE k 2 X", "SETRANGE k 200003 e", "EXPIRE k 1000", "GETRANGE k 0 4", "GETRANGE k -4 -1", "TTL k", "EXEC")
	for range 8 {
		k.reply()
	}
	k.expect("[:200001 :200001 :200004 :1 .bXd. a\x00\x00e :1000]")
	other.run("MULTI -> +OK\nEXEC -> _")
	k.send("MULTI", "APPEND k f", "COPY k {k}copy", "APPEND k g", "SETRANGE k 0 h", "EXEC")
	for range 5 {
		k.reply()
	}
	k.expect("[:200005 :1 :200006 :200006]")
	k.run("APPEND k i -> :200007")

	dead := c.owner("k")
	c.kill(dead)
	c.until("a takeover", func() bool { return c.owner("k") != dead })
	k = c.dial("k")
	k.run("SETRANGE k 100000 j -> :200007\nPERSIST k -> :1")
	for key, want := range map[string]string{
		"k":       "hbXd" + dots[4:100_000] + "j" + dots[100_001:] + "a\x00\x00efgi",
		"{k}copy": ".bXd" + dots[4:] + "a\x00\x00ef",
	} {
		if got := show(k.do("GET", key)); got != want {
			t.Errorf("%s has %d bytes, from %.8q to %q", key, len(got), got, got[max(len(got)-8, 0):])
		}
	}
}

func TestASmallChangeNeedsOnlyItsOwnBlocksDecoded(t *testing.T) {
	c := newCluster(t, Config{})
	dots, dead := strings.Repeat(".", 10<<20), c.owner("k")
	c.dial("k").do("SET", "k", dots, "MEMGEST", "srs32")
	c.kill(dead)
	c.until("a takeover", func() bool { return c.owner("k") != dead })
	k := c.dial("k")
	k.send("SETRANGE k 9000000 x")
	// The clock runs fast, or all would be decoded before the dead node's lease had ended.
	c.until("the reply", func() bool {
		c.now += 100 * time.Millisecond
		k.poll()
		return len(k.received) > 0
	})
	k.expect(":10485760")
	if k.sv.host.Node.PatchEvents().InRecovery == 0 {
		t.Error("the change waited for the whole string to be decoded")
	}
	if show(k.do("GET", "k")) != dots[:9_000_000]+"x"+dots[9_000_001:] {
		t.Error("the string is not as it was written")
	}
}

// BenchmarkSmallChange takes each change through the coordinator and both parities.
func BenchmarkSmallChange(b *testing.B) {
	for name, request := range smallChanges {
		for _, size := range []int{128, 10 << 20} {
			b.Run(fmt.Sprintf("%s/%d", name, size), func(b *testing.B) {
				k := newCluster(b, Config{}).dial("k")
				k.do("SET", "k", strings.Repeat("v", size), "MEMGEST", "srs32")
				// The first APPEND copies the string, and the old record's blocks are then freed.
				k.do("APPEND", "k", "v")
				k.c.pass(2 * k.c.m.Settings.Beat())
				for i := 0; b.Loop(); i++ {
					k.send(request(i))
					k.reply()
				}
			})
		}
	}
}
