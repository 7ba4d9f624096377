//go:build debian

package observe

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	if r := harness.Run(t, strings.NewReader(input), "promtool", args...); r.Code != 0 {
		t.Errorf("promtool %q: %s%s", args, r.Stdout, r.Stderr)
	}
}

func TestAlertRules(t *testing.T) {
	dir := filepath.Join(harness.Root(t), "scripts", "prometheus")
	promtool(t, "", "check", "config", filepath.Join(dir, "prometheus.yml"))
	promtool(t, "", "test", "rules", filepath.Join(dir, "alerts_test.yml"))
}

func TestMetricsPassPrometheussLint(t *testing.T) {
	c := harness.Start(t, harness.Options{Coords: 1, Parities: harness.None, Spares: harness.None, Leaders: 1, Env: []string{anyPort}})
	await(t, urlOf(t, c, "leader-1")+"/metrics", "ring_memgest_keys")
	for _, name := range c.Names() {
		promtool(t, strings.TrimPrefix(get(t, client, urlOf(t, c, name)+"/metrics"), "200 "), "check", "metrics")
	}
}
