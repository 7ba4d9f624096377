package deploy

import (
	"path/filepath"
	"strconv"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

func TestAnInstalledClusterNeedsNoCheckoutAndNoGo(t *testing.T) {
	prefix, home := filepath.Join(t.TempDir(), "my prefix"), t.TempDir()
	run(t, "env", prebuilt(t), inRepo(t, "scripts/install"), "--prefix", prefix)
	port := strconv.Itoa(harness.Ports(t))
	installed := func(script string) string {
		return run(t, "env", "-i", "HOME="+home, "PATH="+prefix+"/bin:/usr/bin:/bin", "bash", "-ec", "go() { exit 9; }; export -f go; cd; "+script)
	}
	t.Cleanup(func() { installed("ring-cluster down") })
	requireText(t, installed("ring-cluster up --leaders 1 --port "+port), "\n  ring-client --addr", "\n  ring-cluster down", home+"/.local/state/ring/cluster")
	requireText(t, installed("export RING_ADDR=127.0.0.1:"+port+"; ring-client put a stored; ring-cluster kill coord-2; ring-client get a"), "stored")
	requireText(t, installed("ring-cluster --help; ring-roll --help"), "ring-cluster up", "ring-hosts --help")
	requireText(t, installed("COMP_LINE='ring-client leader ba' ring-client ring-client ba leader"), "backup")
}

func TestHostLists(t *testing.T) {
	hosts := inRepo(t, "scripts/hosts")
	list := write(t, "hosts", "\ufeff# From Windows\r\n\r\na\t127.0.0.1  coord,leader # first\r\nb ::1 parity rack-2")
	if got := run(t, hosts, "list", list); got != "a 127.0.0.1 coord,leader a\nb ::1 parity rack-2\n" {
		t.Errorf("got %q", got)
	}
	for text, want := range map[string]string{
		"":                                     "names no host",
		"a 127.0.0.1":                          "hosts:1: write NAME",
		"../a 127.0.0.1 coord":                 "a name or domain",
		"a 127.0.0.1:7400 coord":               "give no port",
		"a -v coord":                           "not an IP address",
		"a 127.0.0.1 cord":                     "the roles are cord",
		"a 127.0.0.1 coord,coord":              "once each",
		"a 127.0.0.1 coord\na 127.0.0.2 coord": "hosts:2: a or 127.0.0.2 is listed twice",
	} {
		r := harness.Run(t, nil, hosts, "list", write(t, "hosts", text))
		if requireText(t, r.Stderr, want); r.Code != 2 {
			t.Errorf("%q: exit code %d", text, r.Code)
		}
	}
}

func TestWrongUsage(t *testing.T) {
	for want, line := range map[string][]string{
		"needs a value":        {"install", "--prefix"},
		"unexpected argument":  {"install", "--perfix", "x"},
		"must be linux or":     {"package", "--target", "windows/amd64"},
		"write it like 1.2.0":  {"package", "--version", "new"},
		"is for Linux":         {"package", "--rdma", "--target", "darwin/arm64"},
		"has no option --ssh":  {"hosts", "write", "x", "--ssh", "y"},
		"cannot read the host": {"hosts", "list", filepath.Join(t.TempDir(), "none")},
		"a .deb or a .tar.gz":  {"roll", "x", "--package", "ring.zip"},
		"a number of seconds":  {"roll", "x", "--patience", "5m"},
	} {
		r := harness.Run(t, nil, inRepo(t, "scripts/"+line[0]), line[1:]...)
		if requireText(t, r.Stderr, want); r.Code != 2 {
			t.Errorf("%q: exit code %d", line, r.Code)
		}
	}
}
