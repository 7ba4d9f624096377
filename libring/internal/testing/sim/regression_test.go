package sim

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// These seeds each found a bug. A seed's course shifts whenever the simulator
// or the core changes, so each bug also has a scenario below.
func TestSeedsThatFoundBugs(t *testing.T) {
	for _, seed := range []uint64{7, 433, 4142, 4771, 19872, 27020, 27148, 27329, 40277, 46220, 89861} {
		if err := Run(seed, nil).Err; err != nil {
			t.Errorf("seed %d fails %v", seed, err)
		}
	}
}

// expectIdle requires p to sleep between beats for half a failure timeout.
func (w *world) expectIdle(p *process) {
	p.turns, p.turnsSince = 0, w.now
	if w.run(w.timeouts(0.5)); p.turns > 200 {
		w.failf("%v took %d turns with nothing to do", p, p.turns)
	}
}

func TestParkedCommandDoesNotSpin(t *testing.T) {
	scenario(t, standard(0), func(w *world) {
		key, p := w.keyIn(0, "k"), w.owner(0)
		w.expect("OK", "SET", key, "v", "MEMGEST", "rep1")
		p.linkTo(w.owner(3)).cut(w.timeouts(0.8), true)
		p.begin("RING.MOVE", key, "srs32")
		w.run(10 * w.plan.latency)
		read := p.begin("GET", key)
		w.expectIdle(p)
		if read() != nil {
			w.failf("a key in mid-move was read as %s", *read())
		}
		w.expect("v", "GET", key)
	})
}

func TestDrainAwaitingRoomDoesNotSpin(t *testing.T) {
	p := standard(0)
	// So low a limit leaves holders no room to promise ahead.
	p.maxMemory = 48 << 10
	scenario(t, p, func(w *world) {
		for i := range 5 {
			w.expect("OK", "SET", w.keyIn(0, fmt.Sprint(i)), padded(i), "MEMGEST", "rep1")
		}
		w.owner(0).linkTo(w.owner(3)).cut(w.timeouts(0.8), true)
		w.submit(adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: "rep1", MoveTo: "srs32"}, func(adminmsg.Reply) {})
		w.expectIdle(w.owner(0))
		w.await("the drain", func() bool { return w.raft.current().MemgestNamed("rep1") == nil })
		for i := range 5 {
			w.expect(padded(i), "GET", w.keyIn(0, fmt.Sprint(i)))
		}
	})
}

// The coordinator would lend the drain memory from its cache, but a parity is silent.
func TestDrainThatMayBorrowDoesNotSpin(t *testing.T) {
	p := standard(0)
	p.maxMemory, p.schemes, p.evictable = 48<<10, []string{"rep(1)"}, true
	scenario(t, p, func(w *world) {
		key, value := w.keyIn(0, "k"), w.value(4000)
		w.expect("OK", "SET", key, value, "MEMGEST", "rep1")
		for i := range 100 {
			w.expect("OK", "SET", w.keyIn(0, fmt.Sprint(i)), padded(i), "MEMGEST", "m1")
		}
		w.owner(0).linkTo(w.owner(3)).cut(w.timeouts(0.8), true)
		w.submit(adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: "rep1", MoveTo: "srs32"}, func(adminmsg.Reply) {})
		w.expectIdle(w.owner(0))
		w.await("the drain", func() bool { return w.raft.current().MemgestNamed("rep1") == nil })
		w.expect(value, "GET", key)
	})
}

// A node that stirs once between two stalls looks alive to the leader while its
// peer still complains of it. That is no reason to cast the peer out.
func TestFitfulNodeGetsNoHealthyOneCastOut(t *testing.T) {
	p := standard(1)
	p.schemes = []string{"rep(4)"} // so that coordinators need each other
	scenario(t, p, func(w *world) {
		steady, fitful := w.owner(0), w.owner(1)
		fitful.linkTo(steady).cut(w.timeouts(1.2), false)
		w.run(w.timeouts(0.2))
		fitful.freeze(w.timeouts(0.85))
		fitful.trap = func(s stage) bool {
			if s == beforeRelease {
				fitful.freeze(w.timeouts(0.8))
			}
			return s == beforeRelease
		}
		if w.run(w.timeouts(3)); w.owner(0) != steady {
			w.failf("%v lost its seat", steady)
		}
	})
}

func TestALastingBrokenLinkCostsASeat(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		w.owner(0).linkTo(w.owner(3)).cut(w.timeouts(100), false)
		start := w.now
		w.expect("OK", "SET", w.keyIn(0, "k"), "v")
		if w.now-start > w.timeouts(2) {
			w.failf("a write waited %v for a broken link", w.now-start)
		}
	})
}

// The leader hears every node, and takes no seat away since none is to blame.
func TestBrokenLinksShowInTheHealth(t *testing.T) {
	scenario(t, standard(0), func(w *world) {
		for _, from := range w.running {
			for _, to := range w.running {
				if from != to {
					from.linkTo(to).cut(w.timeouts(4), false)
				}
			}
		}
		w.run(w.timeouts(3))
		if s := w.status(); s.Health == view.OK || !strings.Contains(strings.Join(s.Reasons, "\n"), "the link between") {
			w.failf("no write can commit, and health is %s %q", s.Health, s.Reasons)
		}
		w.awaitHealth(view.OK)
	})
}

// The lead says just once, unless asked, that the last sum is stable.
func TestAFollowerThatMissesTheLastWordCatchesUp(t *testing.T) {
	p := standard(0)
	p.schemes = []string{"srs(3,2,batch=1ms)"}
	scenario(t, p, func(w *world) {
		w.await("a relay epoch", func() bool { return w.raft.current().Groups[0].Relay && w.settled() })
		w.run(w.plan.settings.Beat())
		w.expect("OK", "SET", w.keyIn(0, "k"), "v", "MEMGEST", "m1")
		w.owner(3).linkTo(w.owner(4)).cut(w.timeouts(0.3), false)
		w.audit()
	})
}
