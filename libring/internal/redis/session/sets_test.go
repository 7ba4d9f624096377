package session

import (
	"fmt"
	"testing"
)

func TestPoppingASetGivesEachMemberOnce(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	left, add := map[string]bool{}, []string{"SADD", "k"}
	for i := range 3000 {
		add = append(add, fmt.Sprint("member:", i))
		left[add[len(add)-1]] = true
	}
	k.do(add...)
	for len(left) > 0 {
		popped := append(k.do("SPOP", "k", "99").Elems, k.do("SPOP", "k"))
		for _, member := range popped {
			if !left[string(member.Bytes)] {
				t.Fatalf("popped %q, which is not in the set", member.Bytes)
			}
			delete(left, string(member.Bytes))
		}
	}
	k.run("EXISTS k -> :0")
}
