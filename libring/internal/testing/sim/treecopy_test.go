package sim

import (
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// Some push splits the root, so that the head which the transaction would store leads
// only to pages that it has not stored yet.
func TestAPushAndAMoveInOneTransactionEndAtEverySize(t *testing.T) {
	scenario(t, standard(0), func(w *world) {
		k := &key{name: "list", slot: keyslot.Of([]byte("list")), collection: listType}
		for i := range 40 {
			to := w.ledger.named([]string{"rep3", "srs32"}[i%2])
			(&client{w: w}).insist([]*operation{w.change(k, grow, growList(w, k.name, 30), to, false)})
		}
		(&client{w: w}).insist([]*operation{getOf(k)})
		w.checkHistory(k)
	})
}

// crowded plays a script on a list that takes more than half of its coordinator's memory.
func crowded(t *testing.T, script func(w *world, l *longList)) {
	t.Helper()
	p := standard(0)
	p.maxMemory = 400 << 10
	scenario(t, p, func(w *world) {
		l := w.newLongList(w.keyIn(0, "list"), 100)
		w.do("RING.MOVE", l.key, "rep1")
		for w.owner(0).node.Stats().Memory < p.maxMemory*6/10 {
			l.push(100)
		}
		script(w, l)
		l.expectAt(l.key)
	})
}

func TestABackgroundCopyKeepsToTheMemoryLimit(t *testing.T) {
	crowded(t, func(w *world, l *longList) {
		pages := w.owner(0).node.Pages()
		w.expect("-OOM", "COPY", l.key, "{"+l.key+"}copy")
		w.await("the copy's pages to be freed", func() bool { return w.owner(0).node.Pages() == pages })
	})
}

func TestADrainThatHasNoRoomForAListRestsBetweenTries(t *testing.T) {
	crowded(t, func(w *world, _ *longList) {
		p := w.owner(0)
		pages := p.node.Pages()
		w.submit(adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: "rep1", MoveTo: "srs32"}, func(adminmsg.Reply) {})
		w.run(w.timeouts(3))
		if freed := p.node.PageEvents().OrphansFreed; freed == 0 || freed > 4*pages {
			w.failf("%d pages were copied in vain for a list of %d", freed, pages)
		}
	})
}

// The simulator fails a node that spins.
func TestADrainSleepsWhileItsCopyWaitsForAHolder(t *testing.T) {
	p := standard(0)
	p.maxMemory = 4 << 20 // so that holders must be asked for room
	scenario(t, p, func(w *world) {
		l := w.newLongList(w.keyIn(0, "list"), 2000)
		w.do("RING.MOVE", l.key, "rep1")
		w.await("the old pages to be freed", func() bool { return w.owner(0).node.CheckTrees() == nil })
		pages, done := w.owner(0).node.Pages(), false
		w.submit(adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: "rep1", MoveTo: "rep3"}, func(adminmsg.Reply) { done = true })
		w.await("the copy to begin", func() bool { return w.owner(0).node.Pages() > pages })
		for seat := 1; seat < 5; seat++ {
			w.owner(seat).freeze(w.timeouts(0.6))
		}
		w.await("the drain", func() bool { return done })
		l.expectAt(l.key)
	})
}

func TestACopyWhoseClientHasGoneIsFreed(t *testing.T) {
	scenario(t, standard(0), func(w *world) {
		l, p := w.newLongList(w.keyIn(0, "list"), 2000), w.owner(0)
		pages, c := p.node.Pages(), p.dial()
		c.send(newCall(func(*call) {}, "RING.MOVE", l.key, "rep3"))
		w.await("the copy to begin", func() bool { return p.node.Pages() > pages })
		c.hangUp()
		w.run(w.timeouts(10))
		w.await("its pages to be freed", func() bool { return p.node.Pages() == pages })
		l.expectAt(l.key)
	})
}
