package sim

import (
	"slices"
	"strconv"
)

// scanner walks the whole cluster, a page at a time, again and again.
type scanner struct {
	client *client
	cursor uint64
	busy   bool
	scan   scan
	// nodes asks single nodes about their own keys meanwhile.
	nodes nodeScanner
}

// scan is one walk from the first cursor to the last.
type scan struct {
	span
	found []*key
	// of is the node whose keys were asked for, or nil for the whole cluster.
	of *process
	// counted is set if the answer was only a number, which is then count.
	counted bool
	count   int
}

// proceed asks for the next page, unless one is on its way.
func (s *scanner) proceed() {
	w, slot := s.client.w, uint16(s.cursor>>48)
	if !w.load.running {
		return
	}
	s.nodes.proceed(w)
	if s.busy {
		return
	}
	conn := s.client.connect(slot)
	if conn == nil {
		return
	}
	s.busy = true
	conn.send(newCall(func(k *call) {
		s.busy = false
		if s.client.classify(k, slot) == answered {
			s.takePage(k)
		}
	}, "RING.SCAN", strconv.FormatUint(s.cursor, 10), "COUNT", strconv.Itoa(2+w.rng.IntN(12)), "WITHVALUES", "WITHTYPES"))
}

func (s *scanner) takePage(k *call) {
	w := s.client.w
	if s.scan.start == 0 {
		s.scan.start = k.start
	}
	s.scan.end, s.scan.lastMap = k.end, max(s.scan.lastMap, k.lastMap)
	for _, item := range k.reply.Elems[1].Elems {
		key := w.keyNamed(string(item.Elems[0].Bytes))
		s.scan.found = append(s.scan.found, key)
		if key.collection != nil {
			continue
		}
		// Each string is also a read.
		key.history = append(key.history, &event{effect: effect{verb: read}, span: k.span, outcome: outcome{
			ok: true, value: string(item.Elems[1].Bytes), memgest: string(item.Elems[2].Bytes), deadline: item.Elems[3].Int,
		}})
	}
	var err error
	if s.cursor, err = strconv.ParseUint(string(k.reply.Elems[0].Bytes), 10, 64); err != nil {
		w.failf("%v gave a bad cursor: %v", k.by, err)
	}
	if s.cursor == 0 {
		w.reached[scanFinished]++
		w.load.scans, s.scan = append(w.load.scans, s.scan), scan{}
	}
}

// checkScan requires every key that was surely present throughout. From a single
// node it requires those whose slot never left that node, and allows no key of a
// slot that was never there.
func (w *world) checkScan(s scan) {
	least, most := 0, 0
	for _, k := range w.load.keys {
		always, ever := w.coordinated(s, k.slot)
		found := slices.Contains(s.found, k)
		if found && !ever {
			w.failf("the scan @%d-%d of %v gave %s, which is another node's", s.start, s.end, s.of, k.name)
		}
		most += int(count(ever && slices.ContainsFunc(k.history, func(e *event) bool { return !e.verb.frees() && e.start < s.end })))
		if found || !always {
			continue
		}
		since := w.presentThroughout(k, s.span)
		if since != nil && !s.counted {
			w.failf("the scan @%d-%d of %v missed %s, present since %v", s.start, s.end, s.of, k.name, since)
		}
		least += int(count(since != nil))
	}
	if s.counted && (s.count < least || s.count > most) {
		w.failf("DBSIZE @%d-%d of %v is %d, though it had %d to %d keys", s.start, s.end, s.of, s.count, least, most)
	}
}

// coordinated reports whether a slot was within a scan's reach in all of the
// maps that the scan ran under, and in any of them.
func (w *world) coordinated(s scan, slot uint16) (always, ever bool) {
	if s.of == nil {
		return true, true
	}
	always = true
	for _, m := range w.raft.maps[max(s.firstMap, 1)-1 : s.lastMap] {
		here := m.Formed() && m.Coordinator(m.SliceOf(slot)).ID == s.of.id
		always, ever = always && here, ever || here
	}
	return always, ever
}

// presentThroughout returns a write that k must have kept for all of s, or nil.
func (w *world) presentThroughout(k *key, s span) *event {
	for _, e := range k.history {
		written := e.verb == put && e.deadline == 0 && !e.doubtful && e.end < s.start
		if written && !slices.ContainsFunc(k.history, func(r *event) bool {
			removes := r.verb == remove || r.verb == removeIf || r.deadline != 0
			return removes && r.end > e.start && r.start < s.end
		}) && !w.mayHaveVanished(k, w.everHome(k), e.firstMap, s.lastMap) {
			return e
		}
	}
	return nil
}
