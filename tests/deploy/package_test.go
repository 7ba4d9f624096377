//go:build debian

package deploy

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

func TestTheUnits(t *testing.T) {
	prefix := filepath.Join(t.TempDir(), "100% a&b")
	run(t, "env", prebuilt(t), inRepo(t, "scripts/install"), "--prefix", prefix)
	dir := prefix + "/lib/systemd/system/"
	units := []string{dir + "ring.target"}
	for _, role := range []string{"coord", "parity", "spare", "leader"} {
		unit := dir + "ring-" + role + "@.service"
		units = append(units, unit)
		run(t, "systemd-analyze", "security", "--offline=true", "--threshold=30", unit)
	}
	if r := harness.Run(t, nil, "systemd-analyze", append([]string{"verify"}, units...)...); r != (harness.Result{}) {
		t.Errorf("systemd-analyze verify: %+v", r)
	}
	coord := read(t, units[1])
	for i, names := range [][]string{{"ring-parity", "parity node"}, {"ring-spare", "spare node"}} {
		if read(t, units[2+i]) != strings.NewReplacer("ring-coord", names[0], "coordinator", names[1]).Replace(coord) {
			t.Errorf("the unit of %s has drifted from ring-coord's", names[0])
		}
	}
}

func TestThePackages(t *testing.T) {
	// Compressing the real programs would take most of this suite's time.
	bin, out := t.TempDir(), t.TempDir()
	for _, role := range []string{"coord", "parity", "spare", "leader", "client"} {
		must(t, os.WriteFile(filepath.Join(bin, "ring-"+role), []byte("#!/bin/sh\n"), 0o700))
	}
	for name, flags := range map[string][]string{"ring": nil, "ring-rdma": {"--rdma"}} {
		files := strings.Fields(run(t, "env", append([]string{"RING_BIN=" + bin, inRepo(t, "scripts/package"), "--out", out, "--version", "v1.2.3"}, flags...)...))
		top := name + "-1.2.3-linux-" + runtime.GOARCH
		if len(files) != 2 || files[0] != filepath.Join(out, top+".tar.gz") {
			t.Fatalf("it made %q", files)
		}
		for list, prefix := range map[string]string{run(t, "tar", "-tvf", files[0]): top, run(t, "dpkg-deb", "--contents", files[1]): "./usr"} {
			for _, path := range []string{
				"bin/ring-leader", "bin/ring-cluster", "bin/ring-roll", "lib/systemd/system/ring-spare@.service", "lib/sysusers.d/ring.conf",
				"share/bash-completion/completions/ring-client", "share/ring/alerts.yml", "share/doc/ring/operating/deployment.md",
			} {
				requireText(t, list, " "+prefix+"/"+path+"\n")
			}
		}
		control := run(t, "dpkg-deb", "--field", files[1])
		requireText(t, control, "Package: "+name+"\n", "Version: 1.2.3\n", "Conflicts: ring")
		if strings.Contains(control, "libibverbs1") != (name == "ring-rdma") {
			t.Errorf("wrong dependencies:\n%s", control)
		}
	}
}

func TestCompletions(t *testing.T) {
	path := "PATH=" + filepath.Dir(harness.Binary(t, "ring-client")) + ":" + os.Getenv("PATH")
	for shell, script := range map[string]string{
		"bash": `. "$FILE"; complete -p ring-client; COMP_LINE='ring-client memgest cr' ring-client ring-client cr memgest`,
		"fish": `source "$FILE"; complete --do-complete 'ring-client memgest cr'`,
		"zsh":  `compadd() { print -l ${(P)2} }; words=(ring-client memgest cr) CURRENT=3; . "$FILE"`,
	} {
		requireText(t, run(t, "env", path, "HOME="+t.TempDir(), "FILE="+inRepo(t, "scripts/packaging/completion."+shell), shell, "-c", script), "create")
	}
}

func TestWritingHostsAgain(t *testing.T) {
	hosts, dir := inRepo(t, "scripts/hosts"), filepath.Join(t.TempDir(), "my site")
	list := "a 127.0.0.1 coord,leader\nb ::1 coord\nc localhost parity\n"
	run(t, hosts, "write", write(t, "hosts", list), "--dir", dir)
	kept := func() string {
		return read(t, dir+"/secret") + read(t, dir+"/app.password") + read(t, dir+"/hosts/b/host.crt") + read(t, dir+"/hosts/c/host.crt") + read(t, dir+"/founding")
	}
	before, moved := kept(), read(t, dir+"/hosts/a/host.crt")
	requireText(t, before, "shards = 2\nredundant = 1\ngroups = 1\n")
	changed := write(t, "hosts", strings.Replace(list, "127.0.0.1", "127.0.0.2", 1)+"d 127.0.0.4 coord,leader\n")
	run(t, hosts, "write", changed, "--dir", dir)
	if kept() != before || read(t, dir+"/hosts/a/host.crt") == moved {
		t.Error("only the certificate of the host that moved should have changed")
	}
	requireText(t, read(t, dir+"/hosts/d/ring.toml"), "join = true")
	for _, name := range []string{"a", "b", "c", "d"} {
		run(t, harness.Binary(t, "ring-client"), "config", "check", dir+"/hosts/"+name+"/ring.toml")
	}
	if open := run(t, "find", dir, "-perm", "/077"); open != "" {
		t.Errorf("others can read:\n%s", open)
	}
	requireText(t, harness.Run(t, nil, hosts, "write", changed, "--dir", dir, "--shards", "3").Stderr, "shape is fixed")
	requireText(t, harness.Run(t, nil, hosts, "write", changed, "--dir", t.TempDir(), "--shards", "4").Stderr, "needs a domain for each")
}
