package monitor

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/model/vitals"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/operating/monitoring.md")

func open(s Subject, pprof bool) http.Handler {
	return handler(s, Config{Users: func() access.Users { return nil }, Settings: func() Settings { return Settings{} }, Pprof: pprof, Log: slog.New(slog.DiscardHandler)})
}

// expect sends "METHOD HOST/PATH", and requires a code and some text. A text
// that starts with ! must be absent.
func expect(t *testing.T, h http.Handler, request string, code int, texts ...string) {
	t.Helper()
	method, target, _ := strings.Cut(request, " ")
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(method, "http://"+target, nil))
	if w.Code != code || !strings.Contains(w.Header().Get("Content-Security-Policy"), "default-src 'none'") {
		t.Errorf("%s: %d, %v", request, w.Code, w.Header())
	}
	for _, text := range texts {
		if text, absent := strings.CutPrefix(text, "!"); strings.Contains(w.Body.String(), text) == absent {
			t.Errorf("%s: %q is wrongly there or missing in:\n%s", request, text, w.Body)
		}
	}
}

func TestRoutesOfANode(t *testing.T) {
	var stuck error
	v := vitals.Node{Condition: vitals.Condition{Phase: vitals.Ready}}
	v.Waits.Add(100 * time.Microsecond)
	v.Waits.Add(time.Minute)
	s := Node(Identity{Name: "a\"\xff"}, func(context.Context) (vitals.Node, error) { return v, stuck })
	h := open(s, false)
	expect(t, h, "GET localhost/metrics", 200, "ring_ready 1", "name=\"a\\\"\uFFFD\"", "go_goroutines",
		`wait_seconds_bucket{le="5e-05"} 0`, `wait_seconds_bucket{le="0.0001"} 1`, `wait_seconds_bucket{le="+Inf"} 2`, "wait_seconds_sum 60.0001")
	expect(t, h, "GET [::1]:80/readyz", 200)
	expect(t, h, "GET 127.0.0.1/", 200, "any leader")
	expect(t, h, "GET localhost/other", 404)
	expect(t, h, "POST localhost/metrics", 405)
	expect(t, h, "GET other.test/metrics", 403, "!ring_")
	expect(t, h, "GET localhost/debug/pprof/heap", 404, "--pprof")
	h = open(s, true)
	expect(t, h, "GET localhost/debug/pprof/goroutine?debug=1", 200, "TestRoutesOfANode")
	expect(t, h, "GET localhost/debug/pprof/profile?seconds=1", 200, "\x1f\x8b")
	expect(t, h, "GET localhost/debug/pprof/profile?seconds=-1", 400)

	v.Phase = vitals.Stopping
	expect(t, h, "GET localhost/readyz", 503, "stopping")
	expect(t, h, "GET localhost/healthz", 200)
	stuck = vitals.ErrStuck
	expect(t, h, "GET localhost/healthz", 503, "stuck")
	expect(t, h, "GET localhost/metrics", 200, "ring_loop_turning 0", "!ring_node_")
}

type fakeLeader struct {
	active bool
	err    error
	asked  int
}

func (l *fakeLeader) Read(context.Context) (vitals.Leader, error) {
	return vitals.Leader{Active: l.active}, nil
}

// Cluster is in the middle of a rebuild and a plan, with a node just restarted.
func (l *fakeLeader) Cluster(context.Context) (admin.Status, admin.Plan, error) {
	l.asked++
	return admin.Status{
		Health: admin.Degraded, Shards: 1, Redundant: 1, Rebuilt: 1 << 20, Rebuilding: 4 << 20, Resharding: true,
		Nodes:    []admin.Node{{Name: "<a>", Role: "coord", State: "down"}, {Name: "<a>", Role: "coord", State: "rebuilding"}},
		Groups:   []admin.Group{{}, {Seats: []admin.Seat{{Node: "<a>", Heir: "b"}, {}}}},
		Slices:   []admin.Slice{{Last: 16383, Group: 1, Node: "<a>"}},
		Memgests: []admin.Memgest{{Name: "m", Scheme: "rep(2)", Survives: 1}, {Name: "new", Scheme: "unheard(1)"}},
	}, admin.Plan{Slots: 2000, SlotsLeft: 500, BytesMoved: 3, BytesRegrouped: 4, Problem: "seats are being filled"}, l.err
}

func TestALeaderShowsProgress(t *testing.T) {
	l := &fakeLeader{active: true}
	h := open(Leader(Identity{}, l), false)
	start := time.Now()
	expect(t, h, "GET localhost/metrics", 200, "ring_leader_active 1", "rebuild_done_bytes 1.048576e+06", "plan_running 1", "plan_remaining_slots 500",
		"plan_done_bytes 7", `state="rebuilding"} 1`, `state="down"} 0`, `ring_memgest_survives_now{memgest="m"} 0`)
	expect(t, h, "GET localhost/", 200, "Rebuilding: 25%", "1.0 MiB of 4.0 MiB", "Resharding: 75%", "1,500 of 2,000 slots", "seats are being filled",
		"vacant", "0 of 1 failure<", "C×1", "&lt;a&gt;", "!<a>", "!ZgotmplZ", "!style=")
	if most := 1 + int(time.Since(start)/viewLife); l.asked > most {
		t.Errorf("the cluster was asked %d times, not %d", l.asked, most)
	}
	expect(t, h, "GET localhost/page.html", 404)

	expect(t, open(Leader(Identity{}, &fakeLeader{}), false), "GET localhost/metrics", 200, "ring_leader_active 0", "!ring_cluster_")
	h = open(Leader(Identity{}, &fakeLeader{active: true, err: errors.New("no quorum")}), false)
	expect(t, h, "GET localhost/metrics", 200, "ring_leader_active 0", "!ring_cluster_")
	expect(t, h, "GET localhost/", 200, "Ring: unknown", "no quorum", "!Keys")
}

func table[Reading any](metrics []metric[Reading]) string {
	text := "| Metric | Type | Meaning |\n| --- | --- | --- |\n"
	for _, m := range metrics {
		if len(m.labels) > 0 {
			m.name += "{" + strings.Join(m.labels, ",") + "}"
		}
		text += fmt.Sprintf("| `%s` | %s | %s |\n", m.name, m.kind, strings.TrimSuffix(m.help, "."))
	}
	return text
}

func TestDocsAreCurrent(t *testing.T) {
	const path = "../../../../docs/operating/monitoring.md"
	old, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	text := string(old)
	for heading, rows := range map[string]string{
		"Every process": table(processMetrics()), "Settings and certificates": table(settingsMetrics()), "Data nodes": table(nodeMetrics()),
		"Every leader": table(leaderMetrics()), "The active leader": table(clusterMetrics()),
	} {
		section := regexp.MustCompile(`### ` + heading + `\n\n(\|.*\n)+`)
		if !section.MatchString(text) {
			t.Fatalf("%s has no table under %q", path, heading)
		}
		text = section.ReplaceAllLiteralString(text, "### "+heading+"\n\n"+rows)
	}
	if *update {
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if text != string(old) {
		t.Error("docs/operating/monitoring.md is out of date; run go test ./libring/internal/daemon/monitor -update")
	}
}
