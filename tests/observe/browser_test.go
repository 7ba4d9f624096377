//go:build debian

package observe

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/ringkv/ring/tests/harness"
)

// browser is one tab of a headless Chromium, driven over a pair of pipes.
type browser struct {
	t        *testing.T
	to, from *os.File
	replies  *bufio.Reader
	lastID   int
	session  string
	// complaints are the script's exceptions and the policy's violations.
	complaints []string
	// fetched are the URLs that the tab has asked for.
	fetched []string
}

// params are those of a DevTools command, which differ for each.
type params map[string]any

func newBrowser(t *testing.T) *browser {
	profile, err := os.MkdirTemp("", "ring-chromium-")
	must(t, err)
	cmd := exec.Command("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--hide-scrollbars", "--remote-debugging-pipe", "--user-data-dir="+profile, "about:blank")
	if os.Geteuid() == 0 { // Chromium will not start as root otherwise.
		cmd.Args = append(cmd.Args, "--no-sandbox")
	}
	in, to, err := os.Pipe()
	must(t, err)
	from, out, err := os.Pipe()
	must(t, err)
	cmd.ExtraFiles = []*os.File{in, out}
	must(t, harness.Spawn(cmd))
	_, _ = in.Close(), out.Close()
	t.Cleanup(func() {
		_ = to.Close() // That asks it to exit.
		late := time.AfterFunc(5*time.Second, func() { _ = cmd.Process.Kill() })
		_, _, _ = cmd.Wait(), late.Stop(), from.Close()
		_ = os.RemoveAll(profile)
	})
	b := &browser{t: t, to: to, from: from, replies: bufio.NewReader(from)}
	target := b.call("Target.createTarget", params{"url": "about:blank"}).TargetID
	b.session = b.call("Target.attachToTarget", params{"targetId": target, "flatten": true}).SessionID
	for _, domain := range []string{"Runtime", "Log", "Network"} {
		b.call(domain+".enable", params{})
	}
	return b
}

// answer has the fields of every result that the tests use.
type answer struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value string }
}

func (b *browser) call(method string, p params) answer {
	b.t.Helper()
	b.lastID++
	request := params{"id": b.lastID, "method": method, "params": p}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, err := json.Marshal(request)
	must(b.t, err)
	_, err = b.to.Write(append(text, 0))
	must(b.t, err)
	must(b.t, b.from.SetReadDeadline(time.Now().Add(harness.Patience)))
	for {
		text, err := b.replies.ReadBytes(0)
		must(b.t, err)
		var m struct {
			ID     int
			Method string
			Result answer
			Error  json.RawMessage
			Params struct {
				Entry   struct{ Source string }
				Request struct{ URL string }
			}
		}
		must(b.t, json.Unmarshal(bytes.TrimSuffix(text, []byte{0}), &m))
		switch {
		case m.Error != nil:
			b.t.Fatalf("%s: %s", method, m.Error)
		case m.ID == b.lastID:
			return m.Result
		case m.Method == "Network.requestWillBeSent":
			b.fetched = append(b.fetched, m.Params.Request.URL)
		case m.Method == "Runtime.exceptionThrown", m.Method == "Log.entryAdded" && m.Params.Entry.Source != "network":
			b.complaints = append(b.complaints, string(text))
		}
	}
}

// eval returns a script's value as a string, or what it threw.
func (b *browser) eval(script string) string {
	b.t.Helper()
	return b.call("Runtime.evaluate", params{"expression": "try { String(" + script + ") } catch (e) { String(e) }"}).Result.Value
}

func (b *browser) await(script, want string) {
	b.t.Helper()
	harness.Eventually(b.t, script+" to be "+want, func() error {
		if got := b.eval(script); got != want {
			return fmt.Errorf("it is %q, in a page that says:\n%s", got, b.eval("document.body.innerText"))
		}
		return nil
	})
}

func (b *browser) look(width int, scheme string) {
	b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": 400, "deviceScaleFactor": 1, "mobile": false})
	b.call("Emulation.setEmulatedMedia", params{"features": []params{{"name": "prefers-color-scheme", "value": scheme}}})
}

func (b *browser) screenshot(path string) {
	must(b.t, os.WriteFile(path, b.call("Page.captureScreenshot", params{"captureBeyondViewport": true}).Data, 0o644))
}
