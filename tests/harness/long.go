package harness

import "testing"

// Long marks a test that only scripts/test --all runs.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("a long test; scripts/test --all runs it")
	}
}
