package main

import (
	"os/exec"
	"strings"
	"testing"
)

// The linter sees only direct imports.
func TestLinksNoServer(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", ".").Output()
	if err != nil || !strings.Contains(string(out), "libring/tools") {
		t.Fatalf("go list: %v: %s", err, out)
	}
	for _, unwanted := range []string{"libring/server", "daemon/datanode", "daemon/leader\n", "internal/engine", "hashicorp/raft"} {
		if strings.Contains(string(out), unwanted) {
			t.Errorf("ring-client depends on %s", unwanted)
		}
	}
}
