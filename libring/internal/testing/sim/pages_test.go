package sim

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
)

// longList is a list of many pages, and what it should hold.
type longList struct {
	w        *world
	key      string
	elements []string
	pushed   int
}

func (w *world) newLongList(key string, length int) *longList {
	l := &longList{w: w, key: key}
	for len(l.elements) < length {
		l.push(100)
	}
	return l
}

// push adds elements, some of which are too long for a page.
func (l *longList) push(n int) {
	args := []string{"RPUSH", l.key}
	for range n {
		l.pushed++
		args = append(args, fmt.Sprint(l.pushed, strings.Repeat("x", []int{0, 30, 30, 30, 40, 300}[l.pushed%6])))
	}
	l.elements = append(l.elements, args[2:]...)
	l.w.expect(fmt.Sprint(len(l.elements)), args...)
}

func (l *longList) churn() {
	l.push(3)
	l.w.expect(l.elements[0], "LPOP", l.key)
	l.elements = l.elements[1:]
	i := l.w.rng.IntN(len(l.elements))
	l.elements[i] = "changed"
	l.w.expect("OK", "LSET", l.key, fmt.Sprint(i), "changed")
}

func (l *longList) expectAt(key string) {
	l.w.expect("["+strings.Join(l.elements, " ")+"]", "LRANGE", key, "0", "-1")
}

func (w *world) awaitNoPages() {
	w.await("every page to be freed", func() bool {
		for _, p := range w.running {
			if p.node.Pages() > 0 {
				return false
			}
		}
		return true
	})
}

func TestALongListOutlivesItsCoordinatorAndLeavesNoPage(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		l := w.newLongList(w.keyIn(0, "list"), 600)
		w.expect("1", "PEXPIRE", l.key, "100000000")
		w.owner(0).kill()
		l.churn()
		l.expectAt(l.key)
		w.await("the rebuild", w.settled)
		w.expect("1", "DEL", l.key)
		w.owner(0).kill() // before it has freed the pages
		w.expect("0", "LLEN", l.key)
		w.awaitNoPages()
	})
}

func TestALongListMovesWhileItIsWritten(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		l := w.newLongList(w.keyIn(0, "list"), 2000)
		moved := w.owner(0).begin("RING.MOVE", l.key, "rep3")
		writes := 0
		for ; moved() == nil; writes++ {
			l.churn()
		}
		if strings.HasPrefix(*moved(), "-") || writes < 2 {
			w.failf("the move was answered %s after %d rounds of writes", *moved(), writes)
		}
		l.expectAt(l.key)

		// A key with a fallback cannot take its pages to a new name.
		w.do("RING.MOVE", l.key, "rep1", "KEEP")
		renamed, copied := "{"+l.key+"}renamed", "{"+l.key+"}copied"
		w.expect("OK", "RENAME", l.key, renamed)
		w.expect("1", "COPY", renamed, copied)
		w.expect(l.elements[0], "LPOP", renamed)
		l.expectAt(copied)
		w.expect("OK", "SET", renamed, "a string")
		w.expect("OK", "RENAME", copied, l.key)
		w.demand(adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: "rep1", MoveTo: "srs32"})
		w.owner(0).kill()
		l.expectAt(l.key)
		w.expect("OK", "LTRIM", l.key, "1", "0")
		w.awaitNoPages()
	})
}

func TestLongListsAreHandedOffWhileTheyAreWritten(t *testing.T) {
	scenario(t, standard(0), func(w *world) {
		var lists []*longList
		for i := range 8 {
			lists = append(lists, w.newLongList(w.keyIn(0, fmt.Sprint("list", i)), 200))
		}
		w.demand(adminmsg.Request{Op: adminmsg.PlanWeight, Name: w.owner(1).host.name, Weight: 20})
		w.demand(adminmsg.Request{Op: adminmsg.PlanCommit})
		for end := w.now + w.timeouts(20); !w.settled(); {
			if pick(w.rng, lists...).churn(); w.now > end {
				w.failf("the plan does not end")
			}
		}
		if w.owner(1).node.Pages() == 0 {
			w.failf("no list was handed off")
		}
		for _, l := range lists {
			l.expectAt(l.key)
			w.expect("1", "DEL", l.key)
		}
		w.awaitNoPages()
	})
}
