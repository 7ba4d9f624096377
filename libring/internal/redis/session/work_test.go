package session

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

func TestEveryKindOfCostlyRequestEndsAFeed(t *testing.T) {
	c := newCluster(t, Config{})
	longKey, pattern := "{k}"+strings.Repeat("a", 65_000), "*"+strings.Repeat("?", 1022)+"b"
	many := slices.Repeat([]string{"k"}, 50_000)
	c.dial("k").do("MSET", longKey, "v", "{k}large", strings.Repeat("v", 1<<20))
	for range 1000 {
		c.dial("k")
	}
	for name, test := range map[string]struct {
		request []string
		// most is how many of them one Feed may run.
		most int64
	}{
		"KEYS":        {[]string{"KEYS", pattern}, 1},
		"SCAN":        {[]string{"SCAN", "0", "MATCH", pattern}, 1},
		"RING.SCAN":   {[]string{"RING.SCAN", fmt.Sprint(uint64(keyslot.Of([]byte("k"))) << 48), "MATCH", pattern}, 5},
		"CONFIG GET":  {[]string{"CONFIG", "GET", pattern}, 5},
		"MGET":        {append([]string{"MGET"}, many...), 1},
		"MSET":        {append([]string{"MSET"}, many...), 1},
		"DEL":         {append([]string{"DEL"}, many...), 1},
		"WATCH":       {append([]string{"WATCH"}, many...), 1},
		"GET":         {[]string{"GET", "{k}large"}, 5},
		"COPY":        {[]string{"COPY", "{k}large", "{k}copy", "REPLACE"}, 5},
		"COMMAND":     {[]string{"COMMAND"}, 10},
		"CLIENT LIST": {[]string{"CLIENT", "LIST"}, 2},
	} {
		k := c.dial("k")
		before := k.sv.Traffic().Commands
		k.input = bytes.Repeat(resp.AppendCommand(nil, test.request...), 12)
		if k.feed(); k.sv.Traffic().Commands-before > test.most || !k.Stalled() {
			t.Errorf("%s: one Feed ran %d; stalled %v", name, k.sv.Traffic().Commands-before, k.Stalled())
		}
		for range 12 {
			if v := k.reply(); v.Kind == resp.Error {
				t.Fatalf("%s: %s", name, show(v))
			}
		}
	}
}

// One request cannot yield, so one that would take too long is refused.
func TestRequestsThatAreTooMuchWork(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	refused := func(want string, request ...string) {
		t.Helper()
		k.input = resp.AppendCommand(k.input, request...)
		k.expect(want)
	}
	refused("-ERR too many patterns...", append([]string{"CONFIG", "GET"}, slices.Repeat([]string{"*a"}, 2000)...)...)
	refused("-ERR too many patterns...", "CONFIG", "GET", strings.Repeat("a", 1<<20))
	refused("-ERR too many arguments...", append([]string{"INFO"}, make([]string, maxArgs)...)...)

	const count = 10_000
	k.send("MULTI", "SET k v", strings.Repeat("COMMAND\r\n", count), "EXEC")
	for range count + 2 {
		k.reply()
	}
	before := k.sv.Work()
	k.expect("-EXECABORT...")
	if work := k.sv.Work() - before; work > 2*k.call.MaxBatch {
		t.Errorf("the EXEC did %d of work", work)
	}
	k.run("GET k -> _")
}

// Checking a large value for damage is work, and a command does it at most once.
func TestCheckingLargeValuesIsBounded(t *testing.T) {
	const size = 3 << 20
	k := newCluster(t, Config{}).dial("k")
	var touches []byte
	for i := range 12 {
		k.do("SET", fmt.Sprint("{k}", i), strings.Repeat("v", size))
		touches = resp.AppendCommand(touches, "TOUCH", fmt.Sprint("{k}", i))
	}
	for command, want := range map[string]int{"EXISTS": 0, "WATCH": 0, "TOUCH": size} {
		before := k.sv.host.Node.CheckedBytes()
		k.do(append([]string{command}, slices.Repeat([]string{"{k}0"}, 1000)...)...)
		if got := k.sv.host.Node.CheckedBytes() - before; got != want {
			t.Errorf("%s of one key, 1,000 times over, checked %d bytes, want %d", command, got, want)
		}
	}
	before := k.sv.Traffic().Commands
	k.input = touches
	if k.feed(); k.sv.Traffic().Commands-before > 4 {
		t.Errorf("one Feed checked %d values", k.sv.Traffic().Commands-before)
	}
}
