package command

import (
	"strings"
	"testing"
)

func TestTable(t *testing.T) {
	for _, c := range commands {
		if Lookup([]byte(strings.ToUpper(c.Name))) != c {
			t.Errorf("%s is in the table twice, or cannot be looked up", c.Name)
		}
		if least := max(c.Arity, -c.Arity); c.Keys.LastOf(least) >= least || c.Keys.First >= least {
			t.Errorf("%s may have fewer arguments than keys", c.Name)
		}
		for _, row := range append([]*Command{c}, c.Subs...) {
			if reasonByName[row.Name] != "" {
				t.Errorf("%s is in the table, so take it out of Unsupported", row.Name)
			}
		}
	}
}
