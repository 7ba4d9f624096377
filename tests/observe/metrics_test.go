package observe

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

func TestMetricsFollowACluster(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None, Env: []string{anyPort, "RING_FAILURE_TIMEOUT=5s"}})
	var all []string
	for _, name := range c.Names() {
		all = append(all, urlOf(t, c, name))
	}
	nodes, leaders := all[:5], all[5:]
	db, ctx := c.Dial(), t.Context()
	const keys = 30
	for i := range keys {
		_, err := db.Put(ctx, fmt.Sprint("key", i), []byte("value"), ring.InMemgest([]string{"rep1", "rep3", "srs32"}[i%3]))
		must(t, err)
		_, err = db.Get(ctx, fmt.Sprint("key", i))
		must(t, err)
	}
	if _, err := db.Get(ctx, "absent"); !errors.Is(err, ring.ErrNotFound) {
		t.Fatal(err)
	}
	if _, err := db.Put(ctx, "key", nil, ring.InMemgest("absent")); err == nil {
		t.Fatal("a put to no memgest succeeded")
	}
	awaitSamples(t, map[string]float64{
		"ring_node_key_writes_total": keys, `ring_node_key_reads_total{result="hit"}`: keys, `ring_node_key_reads_total{result="miss"}`: 1,
		`ring_node_errors_total{code="ERR"}`: 1, `ring_node_errors_total{code="OOM"}`: 0, "ring_node_keys": keys,
		"ring_node_serving_shards": 3, "ring_node_has_leader": 5, "ring_ready": 8, "ring_loop_turning": 8, "ring_leader_active": 1,
		`ring_cluster_health{health="ok"}`: 1, `ring_cluster_health{health="lost"}`: 0, "ring_cluster_spares": 0,
		`ring_memgest_keys{memgest="srs32"}`: keys / 3, `ring_memgest_survives_now{memgest="srs32"}`: 2,
	}, all...)
	if s := scrape(t, nodes[0]); s["ring_node_reply_wait_seconds_count"] < s["ring_node_key_writes_total"] || s["ring_node_turn_seconds_sum"] <= 0 {
		t.Errorf("the histograms miss work: %v", s)
	}
	for _, url := range leaders {
		await(t, url+"/", `(?s)^200 .*<title>Ring: ok</title>.*srs32`)
	}

	t.Run("alerts name what is exported", func(t *testing.T) { checkAlertNames(t, all) })
	t.Run("top", func(t *testing.T) { checkTop(t, c, db) })

	c.Kill("parity-1", "parity-2")
	awaitSamples(t, map[string]float64{
		`ring_cluster_health{health="degraded"}`: 1, `ring_memgest_survives_now{memgest="srs32"}`: 0, `ring_memgest_survives{memgest="srs32"}`: 2,
		`ring_cluster_node_state{node="parity-1",role="parity",state="down"}`: 1,
	}, leaders...)
	c.Kill("coord-1", "coord-3")
	// How many shards are lost depends on how far the survivors had rebuilt the parities.
	lost := map[int]bool{}
	for i := 2; i < keys; i += 3 {
		key := fmt.Sprint("key", i)
		if _, err := db.Get(ctx, key); errors.Is(err, ring.ErrLost) {
			lost[ring.Slot(key)*3/16384] = true
		} else if err != nil {
			t.Fatalf("%s: %v", key, err)
		}
	}
	awaitSamples(t, map[string]float64{`ring_cluster_health{health="lost"}`: 1, `ring_memgest_lost_shards{memgest="srs32"}`: float64(len(lost))}, leaders...)

	c.Kill("leader-1", "leader-2")
	awaitSamples(t, map[string]float64{"ring_leader_active": 0, "ring_node_has_leader": 0}, leaders[2], nodes[1])
	await(t, leaders[2]+"/readyz", "^503 not ready\nwaiting: no leader is active")
	await(t, leaders[2]+"/healthz", "^200 ok")
	await(t, leaders[2]+"/", `(?s)<title>Ring: unknown</title>.*the last that this leader saw`)
}

// checkAlertNames requires every series that the rules, their tests and the
// runbook name to be exported, with the label values that the rules select.
func checkAlertNames(t *testing.T, urls []string) {
	// Only a process with a certificate exports its expiry.
	dir := t.TempDir()
	certify(t, dir)
	secured := harness.New(t, harness.Options{Env: []string{
		anyPort, "RING_TLS_CERT=" + filepath.Join(dir, "http.crt"), "RING_TLS_KEY=" + filepath.Join(dir, "http.key"),
	}})
	secured.Start("coord-1")
	exported := slices.Collect(maps.Keys(scrape(t, urlOf(t, secured, "coord-1"))))
	for _, url := range urls {
		exported = slices.AppendSeq(exported, maps.Keys(scrape(t, url)))
	}
	read := func(path string) string {
		text, err := os.ReadFile(filepath.Join(harness.Root(t), path))
		must(t, err)
		return string(text)
	}
	rules, tests, runbook := read("scripts/prometheus/alerts.yml"), read("scripts/prometheus/alerts_test.yml"), read("docs/operating/runbook.md")
	selectors := regexp.MustCompile(`\b(ring_\w*[a-z])\b(?:\{(\w+)=~?"([^"]*)"\})?`).FindAllStringSubmatch(rules+tests+runbook, -1)
	alerts := regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(rules, -1)
	if len(alerts) == 0 || len(selectors) < len(alerts) {
		t.Fatalf("found %d alerts and %d metrics", len(alerts), len(selectors))
	}
	for _, s := range selectors {
		for value := range strings.SplitSeq(s[3], "|") {
			if !slices.ContainsFunc(exported, func(series string) bool {
				name, labels, _ := strings.Cut(series, "{")
				return name == s[1] && (s[2] == "" || strings.Contains(labels, s[2]+`="`+value+`"`))
			}) {
				t.Errorf("nothing exports %s", s[0])
			}
		}
	}
	for _, alert := range alerts {
		if !strings.Contains(runbook, "\n### "+alert[1]+"\n") || !strings.Contains(tests, "alertname: "+alert[1]+"\n") {
			t.Errorf("%s lacks a test, or an entry in the runbook", alert[1])
		}
	}
}

type topRates struct {
	Commands float64 `json:"commands_per_second"`
	Writes   float64 `json:"writes_per_second"`
	Reads    float64 `json:"reads_per_second"`
	Keys     int     `json:"keys"`
}

func checkTop(t *testing.T, c *harness.Cluster, db *ring.Client) {
	top := func(args ...string) harness.Result {
		return harness.Run(t, nil, harness.Binary(t, "ring-client"), append([]string{"--addr", c.Addr("coord-1"), "top", "--interval=300ms"}, args...)...)
	}
	// Into a pipe it prints one plain table, and ends.
	if r := top(); r.Code != 0 || strings.Count(r.Stdout, "CMD/S") != 1 || strings.Contains(r.Stdout, "\x1b") ||
		!regexp.MustCompile(`parity-2 +up `).MatchString(r.Stdout) {
		t.Errorf("top: %+v", r)
	}
	if r := top("--interval=0"); r.Code != 2 || !strings.Contains(r.Stderr, "at least 100ms") {
		t.Errorf("top with no interval: %+v", r)
	}

	var writer sync.WaitGroup
	stop := make(chan struct{})
	defer writer.Wait()
	defer close(stop)
	writer.Go(func() {
		for {
			select {
			case <-stop:
				return
			default:
				if _, err := db.Put(t.Context(), "key1", []byte("again")); err != nil {
					t.Error(err)
					return
				}
			}
		}
	})
	harness.Eventually(t, "top to show the writes", func() error {
		r := top("--json", "--count=2")
		lines := strings.Split(strings.TrimSpace(r.Stdout), "\n")
		if r.Code != 0 || len(lines) != 2 {
			t.Fatalf("top --json: %+v", r)
		}
		var sample struct {
			Health string
			Total  topRates
			Nodes  []struct{ Rates *topRates }
		}
		must(t, json.Unmarshal([]byte(lines[1]), &sample))
		writers := 0
		for _, n := range sample.Nodes {
			if n.Rates != nil && n.Rates.Writes > 0 {
				writers++
			}
		}
		if all := sample.Total; sample.Health != "ok" || len(sample.Nodes) != 5 || writers != 1 || all.Reads != 0 || all.Commands < all.Writes || all.Keys != 30 {
			return errors.New(lines[1])
		}
		return nil
	})
}

func TestTheScriptGivesEachProcessAListener(t *testing.T) {
	dir, base := t.TempDir(), harness.Ports(t)
	for _, program := range []string{"ring-parity", "ring-spare", "ring-leader", "ring-client"} {
		harness.Binary(t, program)
	}
	script := func(args ...string) string {
		line := []string{"RING_BIN=" + filepath.Dir(harness.Binary(t, "ring-coord")), filepath.Join(harness.Root(t), "scripts", "cluster")}
		r := harness.Run(t, nil, "env", slices.Concat(line, args, []string{"--dir", dir})...)
		if r.Code != 0 {
			t.Fatalf("%q: %+v", args, r)
		}
		return r.Stdout
	}
	t.Cleanup(func() { script("down") })
	said := script("up", fmt.Sprint("--port=", base), "--coords=1", "--parities=0", "--spares=0", "--leaders=1")
	if page := fmt.Sprintf("http://127.0.0.1:%d/", base+195); !strings.Contains(said, page) {
		t.Errorf("no %s in %s", page, said)
	}
	// The ends of the runs of ports that are left over.
	for name, offset := range map[string]int{"leader-1": 195, "coord-1": 33, "coord-33": 148, "parity-16": 173, "spare-13": 193} {
		if !strings.HasSuffix(name, "-1") {
			script("start", name)
		}
		addr, err := os.ReadFile(filepath.Join(dir, name+".http"))
		if want := fmt.Sprint("127.0.0.1:", base+offset); err != nil || string(addr) != want+"\n" {
			t.Fatalf("%s listens on %q, not %s: %v", name, addr, want, err)
		}
		await(t, fmt.Sprintf("http://127.0.0.1:%d/metrics", base+offset), `ring_info\{.*name="`+name+`"`)
	}
}
