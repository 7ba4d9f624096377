package upgrade

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// firstRelease is the commit of cluster version 1.
const firstRelease = "f474e6a"

//go:embed testdata/releaseclient/main.go
var releaseClientSource []byte

// released returns a directory with a release's five programs and releaseclient.
// It builds them from git history once, and keeps them for later runs.
func released(t *testing.T, commit string) string {
	t.Helper()
	harness.Long(t)
	root := harness.Root(t)
	bin := filepath.Join(root, ".cache", "releases", fmt.Sprintf("%s-%.4x", commit, sha256.Sum256(releaseClientSource)))
	if _, err := os.Stat(bin); err == nil {
		return bin
	}
	source := t.TempDir()
	run := func(dir string, line ...string) {
		cmd := exec.Command(line[0], line[1:]...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("cannot build release %s (a shallow clone needs git fetch --unshallow): %s: %v\n%s", commit, cmd, err, out)
		}
	}
	run(root, "git", "archive", "--output", filepath.Join(source, "source.tar"), commit)
	run(source, "tar", "-xf", "source.tar")
	client := filepath.Join(source, "tests", "releaseclient")
	must(t, os.Mkdir(client, 0o755))
	must(t, os.WriteFile(filepath.Join(client, "main.go"), releaseClientSource, 0o644))
	unfinished := bin + ".building"
	run(source, "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", unfinished+"/",
		"./ring-client", "./ring-coord", "./ring-parity", "./ring-spare", "./ring-leader", "./tests/releaseclient")
	must(t, os.Rename(unfinished, bin))
	return bin
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
