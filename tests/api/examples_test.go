package api_test

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/ringkv/ring/tests/harness"
)

// examples runs the Go client's examples. They state their output under
// "Prints", so that go test leaves them alone where there is no cluster; an
// overlay turns that into "Output".
func examples(f fixture) {
	libring, dir := filepath.Join(harness.Root(f), "libring"), f.TempDir()
	original, changed, overlay := filepath.Join(libring, "example_test.go"), filepath.Join(dir, "example.go"), filepath.Join(dir, "overlay.json")
	source, err := os.ReadFile(original)
	f.ok(err)
	f.ok(os.WriteFile(changed, bytes.ReplaceAll(source, []byte("// Prints:"), []byte("// Output:")), 0o600))
	replace, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{original: changed}})
	f.ok(err)
	f.ok(os.WriteFile(overlay, replace, 0o600))

	cmd := exec.CommandContext(f.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-count=1", "-v", "-run", "^Example", ".")
	cmd.Dir, cmd.Env = libring, append(harness.Environ(), "RING_ADDR="+f.addr)
	out, err := cmd.CombinedOutput()
	if want := bytes.Count(source, []byte("\nfunc Example")); err != nil || want == 0 || bytes.Count(out, []byte("--- PASS")) != want {
		f.Errorf("want %d examples to pass: %v\n%s", want, err, out)
	}
}
