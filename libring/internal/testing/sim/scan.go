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
}

// scan is one walk from the first cursor to the last.
type scan struct {
	span
	found []*key
}

// proceed asks for the next page, unless one is on its way.
func (s *scanner) proceed() {
	w, slot := s.client.w, uint16(s.cursor>>48)
	if s.busy || !w.load.running {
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
	}, "RING.SCAN", strconv.FormatUint(s.cursor, 10), "COUNT", strconv.Itoa(2+w.rng.IntN(12)), "WITHVALUES"))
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
		// Each item is also a read.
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

// checkScan requires every key that was surely present throughout.
func (w *world) checkScan(s scan) {
	for _, k := range w.load.keys {
		if slices.Contains(s.found, k) {
			continue
		}
		for _, e := range k.history {
			written := e.verb == put && e.deadline == 0 && !e.doubtful && e.end < s.start
			if written && !slices.ContainsFunc(k.history, func(r *event) bool {
				removes := r.verb == remove || r.verb == removeIf || r.deadline != 0
				return removes && r.end > e.start && r.start < s.end
			}) && !w.mayHaveVanished(k, w.everHome(k), e.firstMap, s.lastMap) {
				w.failf("the scan @%d-%d missed %s, present since %v", s.start, s.end, k.name, e)
			}
		}
	}
}
