package sim

import (
	"slices"
	"time"
)

// someLinks calls f for about one link in n.
func (w *world) someLinks(n int, f func(*link)) {
	for _, p := range w.running {
		for _, q := range w.running {
			if p != q && w.oneIn(n) {
				f(p.linkTo(q))
			}
		}
	}
}

// slowLinks makes some holders lag, so that a crash finds them with different logs.
func (w *world) slowLinks() {
	until := w.now + w.between(0.3, 1.5)
	w.someLinks(3, func(l *link) { l.slowUntil, l.delay = until, w.between(0.01, 0.3) })
	if w.oneIn(2) {
		w.after(w.lasting(w.between(0, 0.1)), func() {
			if len(w.running) > 0 {
				w.crashSoon(w.victim())
			}
		})
	}
}

func (w *world) resetLinks() {
	for range 1 + w.rng.IntN(8) {
		w.after(w.lasting(pick(w.rng, 3*w.delay(), w.between(0, 0.5))), func() { w.someLinks(2, (*link).truncate) })
	}
}

func (w *world) garbleFrames() {
	w.someLinks(3, func(l *link) {
		l.garble = true
		w.chaos.garbled++
	})
}

// cutFromLeader parts p from the leaders, in either direction or both.
func (p *process) cutFromLeader(d time.Duration, up, down bool) {
	w := p.w
	w.logf("%v is cut from the leader for %v (up: %v, down: %v)", p, d, up, down)
	if up {
		p.uplinkCut = max(p.uplinkCut, w.now+d)
	}
	if down {
		p.downlinkCut = max(p.downlinkCut, w.now+d)
	}
	p.suspect(w.now + d)
}

// split parts some processes from the rest. Clients reach both sides.
func (w *world) split(side []*process, d time.Duration, out, in bool) {
	holds := w.oneIn(2)
	for _, p := range side {
		for _, q := range w.running {
			if slices.Contains(side, q) {
				continue
			}
			if out {
				p.linkTo(q).cut(d, holds)
			}
			if in {
				q.linkTo(p).cut(d, holds)
			}
		}
	}
}

func (w *world) isolate() {
	p, d := w.victim(), w.outage()
	way := w.rng.IntN(6)
	out, in := way != 0, way != 1
	if !w.oneIn(6) {
		w.split([]*process{p}, d, out, in)
	}
	if !w.oneIn(6) {
		p.cutFromLeader(d, out, in)
	}
}

func (w *world) partition() {
	d := w.outage()
	side := slices.DeleteFunc(slices.Clone(w.running), func(*process) bool { return w.oneIn(2) })
	w.split(side, d, true, !w.oneIn(4))
	if !w.oneIn(4) {
		for _, p := range side {
			p.cutFromLeader(d, true, true)
		}
	}
}

func (w *world) cutLinks() {
	d := w.outage()
	w.someLinks(2*len(w.running), func(l *link) {
		l.cut(d, w.oneIn(2))
		if w.oneIn(2) {
			l.to.linkTo(l.from).cut(d, w.oneIn(2))
		}
	})
}

// cutLinksForLong parts a node from two of its peers for so long that the leader,
// which hears them all and grants them leases, must take a seat from one.
func (w *world) cutLinksForLong() {
	p, d := w.victim(), w.lasting(w.between(1.6, 2))
	for range 2 {
		if q := pick(w.rng, w.running...); q != p {
			p.linkTo(q).cut(d, w.oneIn(2))
		}
	}
}
