package schemes

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestPrefixRulesAndRefusals(t *testing.T) {
	t.Parallel()
	c, client := start(t, harness.None)
	lands := func(key, want string, options ...ring.PutOption) {
		t.Helper()
		_, err := client.Put(t.Context(), key, nil, options...)
		check(t, err)
		if item, err := client.Get(t.Context(), key); err != nil || item.Memgest != want {
			t.Errorf("%s is in %q, not %s: %v", key, item.Memgest, want, err)
		}
	}
	lands("session:old", "srs32")
	c.MustClient("policy", "prefix", "set", "session:", "rep3")
	c.MustClient("policy", "prefix", "set", "session:tmp:", "rep1")
	lands("session:old", "srs32")
	lands("session:1", "rep3")
	lands("session:tmp:1", "rep1")
	lands("session:2", "rep1", ring.InMemgest("rep1"))
	lands("session", "srs32")
	if out := c.MustClient("policy", "show"); !strings.Contains(out, "session:tmp:  rep1") {
		t.Error(out)
	}
	c.MustClient("policy", "prefix", "clear", "session:tmp:")
	lands("session:tmp:2", "rep3")

	for line, reason := range map[string]string{
		"policy prefix set a nowhere":                 "nowhere",
		"policy prefix clear a":                       "no rule",
		"policy temperature set rep3 rep1":            "--allow-weaker",
		"policy temperature set rep1 rep3":            "--allow-weaker",
		"policy temperature set rep3 rep3":            "both hot and cold",
		"policy temperature set rep3 srs32 --idle 0s": "at least 1s",
		"policy temperature clear rep3":               "no temperature rule",
		"memgest delete rep3 --move-to srs32":         "rule",
	} {
		if r := c.Client(nil, strings.Fields(line)...); r.Code != 3 || !strings.Contains(r.Stderr, reason) {
			t.Errorf("%s: %+v", line, r)
		}
	}
	if err := client.Admin().ClearPrefixRule(t.Context(), "a"); !errors.Is(err, admin.ErrInvalid) {
		t.Errorf("clearing no rule: %v", err)
	}
	c.MustClient("policy", "temperature", "set", "rep3", "rep1", "--allow-weaker")
}

func TestTemperatureRuleMovesIdleKeysAndBusyOnesBack(t *testing.T) {
	t.Parallel()
	c, client := start(t, harness.None)
	const idle, busy, exempt = 300, "t:busy", "other"
	hot := ring.InMemgest("rep3")
	for i := range idle {
		_, err := client.Put(t.Context(), fmt.Sprint("t:", i), []byte(strconv.Itoa(i)), hot)
		check(t, err)
	}
	_, err := client.Put(t.Context(), exempt, nil, hot)
	check(t, err)
	version, err := client.Put(t.Context(), busy, nil, hot)
	check(t, err)
	c.MustClient("policy", "temperature", "set", "rep3", "srs32", "--idle", "3s", "--hits", "3", "--prefix", "t:")

	harness.Eventually(t, "the idle keys to cool", func() error {
		// A move would change the version.
		version, err = client.Put(t.Context(), busy, nil, ring.IfVersion(version))
		check(t, err)
		cold, err := client.Admin().Memgest(t.Context(), "srs32")
		if err == nil && cold.Keys != idle {
			err = fmt.Errorf("%d are cold", cold.Keys)
		}
		return err
	})
	for i := range idle {
		item, err := client.Get(t.Context(), fmt.Sprint("t:", i))
		if err != nil || item.Memgest != "srs32" || string(item.Value) != strconv.Itoa(i) {
			t.Fatalf("%+v, %v", item, err)
		}
	}
	for _, key := range []string{exempt, "t:7"} {
		harness.Eventually(t, key+" to be hot", func() error {
			item, err := client.Get(t.Context(), key)
			if err == nil && item.Memgest != "rep3" {
				err = errors.New("it is in " + item.Memgest)
			}
			return err
		})
	}
	c.MustClient("policy", "temperature", "clear", "rep3")
	if policy, err := client.Admin().Policy(t.Context()); err != nil || len(policy.Temperatures) > 0 {
		t.Errorf("%+v, %v", policy, err)
	}
}

func TestUseCases(t *testing.T) {
	t.Parallel()
	c, client := start(t, harness.None)
	for name, want := range map[string]string{
		"temperature": "written: rep(3), survives 2\nidle: srs(3,2), survives 2\nin demand: rep(3), survives 2\n",
		"auction":     "open: srs(3,2), survives 2\nrush: rep(1), survives 0, with a fallback in srs32\nsold for 300: srs(3,2), survives 2\n",
		"pagerank":    "round 1: rep(1), survives 0\nround 15: rep(3), survives 2\nround 30: srs(3,2), survives 2\nranks: [0.37 0.20 0.39 0.04]\n",
		"blobs":       "uploaded: rep(1), survives 0, expires\ncommitted: srs(3,2), survives 2\nabandoned: gone\n",
	} {
		if r := harness.Run(t, nil, "env", "RING_ADDR="+c.Addr("coord-1"), harness.Binary(t, "libring/examples"), name); r.Code != 0 || r.Stdout != want {
			t.Errorf("%s exited with %d: %s%swant\n%s", name, r.Code, r.Stdout, r.Stderr, want)
		}
	}
	for item, err := range client.Scan(t.Context(), ring.ScanOptions{}) {
		t.Errorf("left behind: %q, %v", item.Key, err)
	}
}
