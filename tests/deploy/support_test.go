package deploy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run requires exit code 0, and returns the standard output.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	r := harness.Run(t, nil, program, args...)
	if r.Code != 0 {
		t.Fatalf("%s %q exited with %d:\n%s%s", program, args, r.Code, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

func inRepo(t *testing.T, path string) string { return filepath.Join(harness.Root(t), path) }

func read(t *testing.T, path string) string {
	t.Helper()
	b, err := os.ReadFile(path)
	must(t, err)
	return string(b)
}

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func requireText(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from:\n%s", want, got)
		}
	}
}

// prebuilt returns the assignment that has the scripts use the tests' programs.
func prebuilt(t *testing.T) string {
	var path string
	for _, role := range []string{"coord", "parity", "spare", "leader", "client"} {
		path = harness.Binary(t, "ring-"+role)
	}
	return "RING_BIN=" + filepath.Dir(path)
}
