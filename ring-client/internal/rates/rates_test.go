package rates

import (
	"encoding/json"
	"strings"
	"testing"
)

const (
	before = "# Stats\r\nrun_id:a\r\nring_uptime_usec:1000000\r\ntotal_commands_processed:10\r\nkeyspace_hits:5\r\n"
	after  = "run_id:a\r\nring_uptime_usec:3000000\r\ntotal_commands_processed:111\r\nkeyspace_hits:35\r\nkeyspace_misses:10\r\n" +
		"ring_busy_usec:500000\r\nring_reply_waits:4\r\nring_reply_wait_usec:8000\r\nconnected_clients:3\r\ndb0:keys=7,expires=1\r\n"
)

func TestRatesFollowTheNodesClock(t *testing.T) {
	got := between(parseInfo(before), parseInfo(after))
	want := Rates{Commands: 50, Reads: 20, Hits: 15, WaitMillis: 2, Busy: 0.25, Clients: 2, Keys: 7, waits: 2}
	if got == nil || *got != want {
		t.Fatalf("got %+v", got)
	}
	got.add(&Rates{Commands: 1, WaitMillis: 6, Busy: 0.125, waits: 6})
	if got.Commands != 51 || got.WaitMillis != 5 || got.Busy != 0.25 {
		t.Errorf("the total is %+v", got)
	}
}

func TestNoRateSpansARestartOrAGap(t *testing.T) {
	for _, earlier := range []string{"", after, strings.Replace(before, "run_id:a", "run_id:b", 1)} {
		if got := between(parseInfo(earlier), parseInfo(after)); got != nil {
			t.Errorf("after %q: %+v", earlier, got)
		}
	}
}

func FuzzInfo(f *testing.F) {
	f.Add(before, after)
	f.Add(after, "run_id:a\nring_uptime_usec:9223372036854775807\ndb0:keys=-1")
	f.Fuzz(func(t *testing.T, a, b string) {
		r := between(parseInfo(a), parseInfo(b))
		if text, err := json.Marshal(r); err != nil || strings.Contains(string(text), ":-") {
			t.Errorf("a rate is negative or not finite: %+v", r)
		}
	})
}
