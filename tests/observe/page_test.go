//go:build debian

package observe

import (
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

var pictures = flag.String("pictures", "", "a directory for screenshots; docs/img/status.png is its status.png")

const markup = `<u>"spare"</u>&amp;</title><script>alert(1)</script>`

// texts is a script for the text of all that a selector matches.
func texts(selector string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%q)].map(e => e.textContent.trim()).join("|")`, selector)
}

// held is a script for the blocks in each column of a memgest's row.
func held(memgest string) string {
	return fmt.Sprintf(`[...[...document.querySelectorAll("#memgests tbody tr")].find(r => r.querySelector("b").textContent == %q).querySelectorAll(".seat")]
		.map(c => [...c.querySelectorAll(".block")].map(b => b.textContent).join(" ")).join("|")`, memgest)
}

func TestThePageFollowsAFailover(t *testing.T) {
	c := harness.Start(t, harness.Options{
		Spares: harness.None, Env: []string{anyPort, "RING_MAX_MEMORY=256MiB", "RING_FAILURE_TIMEOUT=5s"},
		Args: func(name string) []string {
			return map[string][]string{"spare-1": {"--name=" + markup, "--domain=<s>rack</s>"}}[name]
		},
	})
	db, b := c.Dial(), newBrowser(t)
	must(t, db.Admin().CreateMemgest(t.Context(), "cold", "srs(3,1)", admin.CreateOptions{}))
	must(t, db.Admin().CreateMemgest(t.Context(), "vital", "rep(4)", admin.CreateOptions{}))
	for _, memgest := range []string{"rep1", "rep3", "srs32", "cold", "vital"} {
		for i := range 10 {
			_, err := db.Put(t.Context(), fmt.Sprint(memgest, i), []byte("value"), ring.InMemgest(memgest))
			must(t, err)
		}
	}
	active, standby := c.ActiveLeader(), "leader-1"
	if active == standby {
		standby = "leader-2"
	}
	origin := urlOf(t, c, standby) + "/"
	b.look(1200, "light")
	b.call("Page.navigate", params{"url": origin})
	b.await("document.title + document.readyState", "Ring: okcomplete")
	b.eval("window.neverReloaded = true")
	b.await(texts("#totals div:nth-child(2) dd"), "50|in 5 memgests")
	b.await(texts("#memgests thead .seat"), "coord-1|coord-2|coord-3|parity-1|parity-2")
	for memgest, want := range map[string]string{
		"rep1": "D0|D1|D2||", "cold": "D0|D1|D2|P0|", "srs32": "D0|D1|D2|P0|P1", "vital": "D0 C2|D1 C0|D2 C1|C0 C1 C2|C0 C1 C2",
	} {
		b.await(held(memgest), want)
	}
	for scheme, want := range map[string]string{"light": "rgb(243, 245, 248)", "dark": "rgb(15, 20, 26)"} {
		b.look(400, scheme)
		b.await("getComputedStyle(document.body).backgroundColor", want)
		b.await("document.documentElement.scrollWidth", "400")
	}
	b.picture("narrow", 400, "light")

	c.Start("spare-1")
	b.await(texts("#nodes .domain:first-child :is(h3, .node b)")+`.split("|").slice(0, 2)`, "<s>rack</s>,"+markup)

	// The active leader dies together with two nodes, which is more than cold survives.
	c.Kill(active, "coord-2", "parity-1")
	b.await(texts("#health strong"), "lost")
	b.await(texts("#losses li b"), "cold")
	b.await(texts("#slices .legend bdi"), "coord-1|"+markup+"|coord-3")
	b.await(texts("#memgests thead :nth-child(4)"), markup)
	b.await(texts("#nodes .node:has(.down) b"), "coord-2|parity-1|"+active)
	b.picture("lost", 1200, "dark")
	b.await(`document.querySelectorAll("u, s, body script").length`, "0")
	c.Start("parity-1")
	_, err := db.Admin().AcceptLoss(t.Context(), admin.AcceptLossOptions{})
	must(t, err)
	b.await("document.title + "+texts("#losses li"), "Ring: ok")

	b.await(`document.getElementById("offline").hidden`, "true")
	c.Kill(standby)
	b.await(`document.getElementById("offline").hidden + document.title`, "falseRing: no answer")
	b.picture("offline", 1200, "light")
	b.await("window.neverReloaded", "true")
	foreign := slices.DeleteFunc(slices.Clone(b.fetched), func(url string) bool { return strings.HasPrefix(url, origin) })
	if len(b.complaints) > 0 || len(foreign) > 0 || len(b.fetched) == 0 {
		t.Errorf("the browser complained of %q, and fetched %q from elsewhere", b.complaints, foreign)
	}
}

func (b *browser) picture(name string, width int, scheme string) {
	if *pictures != "" {
		b.look(width, scheme)
		b.screenshot(filepath.Join(*pictures, name+".png"))
	}
}

func TestPicturesOfHealthyClusters(t *testing.T) {
	if *pictures == "" {
		t.Skip("it runs with -pictures DIR")
	}
	b := newBrowser(t)
	for name, o := range map[string]harness.Options{
		"status": {Args: func(name string) []string {
			host := map[string]int{"coord-1": 1, "coord-2": 2, "coord-3": 3, "parity-1": 4, "parity-2": 5, "spare-1": 6}[name]
			if host == 0 {
				return nil
			}
			return []string{fmt.Sprint("--domain=host-", host)}
		}},
		"groups": {Hosts: 5, Spares: harness.None, Leaders: 1},
	} {
		o.Env = []string{anyPort, "RING_MAX_MEMORY=128MiB", "RING_FAILURE_TIMEOUT=10s"}
		c := harness.Start(t, o)
		c.MustClient("memgest", "create", "archive", "srs(3,1)")
		c.MustClient("memgest", "create", "sessions", "re(3,1)")
		db, total := c.Dial(), 0
		for memgest, keys := range map[string]int{"rep1": 150, "rep3": 120, "srs32": 600, "archive": 450, "sessions": 180} {
			for i := range keys {
				_, err := db.Put(t.Context(), fmt.Sprint(memgest, ":", i), make([]byte, 32<<10), ring.InMemgest(memgest))
				must(t, err)
			}
			total += keys
		}
		b.call("Page.navigate", params{"url": urlOf(t, c, "leader-1")})
		b.await("document.title + document.readyState + "+texts("#totals div:nth-child(2) dt + dd")+`.replace(",", "")`, fmt.Sprint("Ring: okcomplete", total))
		b.picture(name, 1200, "light")
		b.picture(name+"-dark", 1200, "dark")
		c.Kill(c.Names()...)
	}
}
