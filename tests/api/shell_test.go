package api_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// pipe runs ring-client with this input and requires an exit code. A failure
// must explain itself on standard error alone.
func (f fixture) pipe(input string, code int, args ...string) harness.Result {
	f.Helper()
	r := harness.Run(f, strings.NewReader(input), harness.Binary(f, "ring-client"), append([]string{"--addr", f.addr}, args...)...)
	if r.Code != code || (code != 0 && (r.Stdout != "" || r.Stderr == "")) {
		f.Fatalf("ring-client %.60q: exit %d, output %.200q, message %q; want exit %d", args, r.Code, r.Stdout, r.Stderr, code)
	}
	return r
}

func (f fixture) shell(code int, args ...string) string {
	f.Helper()
	return f.pipe("", code, args...).Stdout
}

func shellJSON[T any](f fixture, args ...string) (v T) {
	f.Helper()
	f.ok(json.Unmarshal([]byte(f.shell(0, append(args, "--json")...)), &v))
	return v
}

func (f fixture) mentions(text string, words ...string) {
	f.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			f.Errorf("%q does not mention %q", text, word)
		}
	}
}

func shellKeys(f fixture) {
	const odd = "sh/\xff\x1b[2J, \n"
	blob := string(noise(200_000))
	f.pipe(blob, 0, "put", odd, "--memgest", "rep3")
	f.holds(odd, []byte(blob), "rep3")
	f.pipe("not this", 0, "put", "sh/empty", "")
	f.shell(0, "put", "--", "", "-5")
	for key, want := range map[string]string{odd: blob, "sh/empty": "", "": "-5"} {
		if got := f.shell(0, "get", key); got != want {
			f.Errorf("get %q printed %.40q; want %.40q", key, got, want)
		}
	}

	version := strings.TrimSpace(f.shell(0, "put", "sh/k", "one", "--if-version", "0"))
	f.shell(1, "put", "sh/k", "two", "--if-version", "0")
	f.shell(0, "put", "sh/k", "three", "--if-version", version, "--ttl", "1h")
	f.shell(1, "put", "sh/k", "four", "--if-version", version)
	f.shell(1, "delete", "sh/k", "--if-version", version)
	version = strings.TrimSpace(f.shell(0, "move", "sh/k", "rep3"))
	type stat struct {
		Key, Memgest, Scheme string
		Version              json.Number
		Size, Survives       int
		TTL                  int `json:"ttl_ms"`
		Nodes                []string
	}
	s := shellJSON[stat](f, "stat", "sh/k")
	if s.Key != "sh/k" || s.Memgest != "rep3" || s.Scheme != "rep(3)" || s.Version.String() != version ||
		s.Size != len("three") || s.Survives != 2 || s.TTL <= 0 || s.TTL > 3_600_000 || len(s.Nodes) != 3 {
		f.Errorf("stat: %+v", s)
	}
	f.mentions(f.shell(0, "stat", odd), `"sh/\xff\x1b[2J, \n"`, "rep(3)", "200,000 bytes", "coord-", "2 failures")

	keys := strings.Split(f.shell(0, "scan", "--prefix", "sh/", "--null"), "\x00")
	if slices.Sort(keys); !slices.Equal(keys, []string{"", "sh/empty", "sh/k", odd}) {
		f.Errorf("scan printed %q", keys)
	}
	f.mentions(f.pipe("", 0, "move", "--prefix", "sh/", "rep1").Stderr, "moved 3 keys")
	f.holds(odd, []byte(blob), "rep1")
	f.holds("", []byte("-5"), "srs32")

	f.shell(0, "delete", odd, "")
	f.shell(1, "delete", "sh/absent", "sh/k")
	f.shell(1, "get", "sh/k")
	f.shell(1, "stat", "sh/k")
	f.shell(1, "move", "sh/k", "rep3")
}

func shellMemgests(f fixture) {
	show := func() admin.Memgest { return shellJSON[admin.Memgest](f, "memgest", "show", "cache") }
	f.shell(0, "memgest", "create", "cache", "srs:2,1", "--evictable")
	f.shell(0, "memgest", "default", "cache")
	if m := show(); m.Scheme != "srs(2,1)" || !m.Evictable || !m.Default || m.Overhead != 1.5 {
		f.Errorf("got %+v", m)
	}
	f.shell(0, "put", "cache/k", "v")
	f.holds("cache/k", []byte("v"), "cache")
	f.shell(0, "memgest", "default", "srs32")
	f.shell(0, "memgest", "evictable", "cache", "off")
	if m := show(); m.Evictable || m.Default {
		f.Errorf("got %+v", m)
	}
	f.mentions(f.shell(0, "memgest", "list"), "cache", "srs(2,1)", "rep1", "rep3", "srs32", "default")

	f.shell(0, "memgest", "create", "spaced", "REP( 3,", "ack = quorum )")
	f.mentions(f.pipe("", 3, "memgest", "delete", "cache").Stderr, `"cache"`, "--move-to")
	f.shell(0, "memgest", "delete", "cache", "--move-to", "spaced")
	f.holds("cache/k", []byte("v"), "spaced")
	if slices.ContainsFunc(shellJSON[[]admin.Memgest](f, "memgest", "list"), func(m admin.Memgest) bool { return m.Name == "cache" }) {
		f.Error("the deleted memgest is still listed")
	}
}

func shellStatus(f fixture) {
	// These are the fields that scripts are promised, by their spelling.
	type status struct {
		Health string `json:"health"`
		Nodes  []struct {
			Name  string `json:"name"`
			Role  string `json:"role"`
			Addr  string `json:"addr"`
			State string `json:"state"`
		} `json:"nodes"`
	}
	f.put("status/k", noise(100_000))
	f.eventually("health ok", func() error {
		if s := shellJSON[status](f, "status"); s.Health != "ok" || len(s.Nodes) != 6 || !strings.Contains(fmt.Sprint(s), "{parity-2 parity "+f.addr+" up}") {
			return fmt.Errorf("status is %+v", s)
		}
		return nil
	})
	f.mentions(f.shell(0, "status"), "Health: ok", "2 of 2 failures", "coord-3", "leader-1")
	if s := shellJSON[admin.Scrub](f, "scrub"); s.Bytes == 0 || s.Mismatches == nil || len(s.Mismatches) > 0 {
		f.Errorf("scrub: %+v", s)
	}
	if losses := shellJSON[[]admin.Loss](f, "accept-loss"); losses == nil || len(losses) > 0 {
		f.Errorf("with nothing lost, accepted %+v", losses)
	}
}
