package main

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

// module writes a module with a public package and an internal one.
func module(t *testing.T, admin, view string) string {
	dir := t.TempDir()
	err := os.CopyFS(dir, fstest.MapFS{
		"go.mod":                {Data: []byte("module example.com/m\ngo 1.26\n")},
		"admin/admin.go":        {Data: []byte("package admin\n" + admin)},
		"internal/view/view.go": {Data: []byte("package view\n" + view)},
	})
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestChangesAreSeenThroughAliases(t *testing.T) {
	const (
		report  = "type Status struct{ Nodes []Node }\ntype Node struct{ Name string; Keys int }\nfunc (Node) Up() bool { return true }\nconst OK = \"ok\"\n"
		get     = "func Get() (s Status) { return }\n"
		aliases = "import \"example.com/m/internal/view\"\ntype Status = view.Status\ntype Node = view.Node\nconst OK = view.OK\n" + get
	)
	for _, before := range []string{module(t, report+get, ""), module(t, aliases, report)} {
		for _, tc := range []struct{ old, new, want string }{
			{"Keys int", "Keys, Added int", ""},
			{"func Get", "func Fetch", "admin.Get: removed"},
			{"type Node = view.Node", "", "admin.Node: removed"},
			{"; Keys int", "", "Node.Keys: removed"},
			{"Keys int", "Keys int64", "Node.Keys: changed from int to int64"},
			{"Up()", "Down()", "Node.Up: removed"},
			{`"ok"`, `"fine"`, "admin.OK: value changed"},
		} {
			edit := strings.NewReplacer(tc.old, tc.new).Replace
			breaks, err := compare(before, module(t, edit(aliases), edit(report)))
			if got := strings.Join(breaks, "\n"); err != nil || !strings.Contains(got, tc.want) || (got == "") != (tc.want == "") {
				t.Errorf("with %q for %q: got %q, %v; want %q", tc.new, tc.old, got, err, tc.want)
			}
		}
	}
}
