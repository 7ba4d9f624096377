package history

import (
	"math"
	"testing"

	"github.com/anishathalye/porcupine"
)

func TestTheCheckCanFail(t *testing.T) {
	write := func(value string, call, done int64) porcupine.Operation {
		return porcupine.Operation{Input: op{"k", value, true}, Call: call, Return: done}
	}
	read := func(value string, call int64) porcupine.Operation {
		return porcupine.Operation{Input: op{"k", value, false}, Call: call, Return: call + 1}
	}
	for name, c := range map[string]struct {
		ops  []porcupine.Operation
		want porcupine.CheckResult
	}{
		"a stale read":          {[]porcupine.Operation{write("a", 0, 1), write("b", 2, 3), read("a", 4)}, porcupine.Illegal},
		"a lost write":          {[]porcupine.Operation{write("a", 0, 1), read("", 2)}, porcupine.Illegal},
		"a refused write read":  {[]porcupine.Operation{read("a", 2)}, porcupine.Illegal},
		"a write sent twice":    {[]porcupine.Operation{write("a", 0, 9), read("a", 1), write("b", 3, 4), read("a", 6)}, porcupine.Illegal},
		"a late write in doubt": {[]porcupine.Operation{write("a", 0, math.MaxInt64), read("", 2), read("a", 4)}, porcupine.Ok},
	} {
		if got := check(c.ops); got != c.want {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}
