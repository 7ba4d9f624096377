package sim

import (
	"slices"
	"strconv"

	"github.com/ringkv/ring/libring/resp"
)

// nodeScanner asks single nodes for their own keys, as a Redis Cluster client
// does, with SCAN, KEYS and DBSIZE. Each SCAN stays open for long, so that slots
// and seats move under it.
type nodeScanner struct {
	open []*nodeScan
}

// nodeScan is a SCAN of one node that is under way.
type nodeScan struct {
	scan
	conn   *conn
	cursor uint64
	// busy is set while a page is on its way, and over once none is due.
	busy, over bool
}

// proceed takes one node's SCAN a page further, and may ask that node for more.
func (s *nodeScanner) proceed(w *world) {
	if len(w.running) == 0 {
		return
	}
	s.open = slices.DeleteFunc(s.open, func(n *nodeScan) bool { return n.over || !n.conn.usable() })
	p := pick(w.rng, w.running...)
	if len(p.node.Slots()) == 0 {
		return
	}
	i := slices.IndexFunc(s.open, func(n *nodeScan) bool { return n.of == p })
	if i < 0 {
		i, s.open = len(s.open), append(s.open, &nodeScan{scan: p.beginScan(), conn: p.dial()})
	}
	if n := s.open[i]; !n.busy {
		n.askPage(w)
		if w.oneIn(2) {
			p.askAboutAllKeys(n.conn, pick(w.rng, []string{"KEYS", "*"}, []string{"DBSIZE"}))
		}
	}
}

// beginScan starts a scan's span now. A call's own span would start too late for
// a command that runs in steps: only its last step takes it from the input.
func (p *process) beginScan() scan {
	return scan{of: p, span: span{start: p.w.tick(), firstMap: p.mapVersion()}}
}

// take adds the keys of an answer to the scan.
func (s *scan) take(k *call, keys []resp.Value) {
	s.end, s.lastMap = k.end, k.lastMap
	for _, name := range keys {
		s.found = append(s.found, k.by.w.keyNamed(string(name.Bytes)))
	}
}

func (n *nodeScan) askPage(w *world) {
	n.busy = true
	n.conn.send(newCall(func(k *call) {
		n.busy = false
		if k.code() == "MOVED" {
			// The node sends the client away, so it must have no key left to give.
			n.take(k, nil)
			n.over, w.load.scans = true, append(w.load.scans, n.scan)
		}
		if k.reply.Kind != resp.Array {
			return
		}
		n.take(k, k.reply.Elems[1].Elems)
		var err error
		// JavaScript clients keep a cursor in a float64.
		if n.cursor, err = strconv.ParseUint(string(k.reply.Elems[0].Bytes), 10, 53); err != nil {
			w.failf("%v gave a bad cursor: %v", k.by, err)
		}
		if n.over = n.cursor == 0; n.over {
			w.load.scans = append(w.load.scans, n.scan)
		}
	}, "SCAN", strconv.FormatUint(n.cursor, 10), "COUNT", strconv.Itoa(2+w.rng.IntN(12))))
}

// askAboutAllKeys sends KEYS or DBSIZE.
func (p *process) askAboutAllKeys(c *conn, request []string) {
	w, s := p.w, p.beginScan()
	c.send(newCall(func(k *call) {
		if k.reply.Kind != resp.Array && k.reply.Kind != resp.Int {
			return
		}
		s.take(k, k.reply.Elems)
		s.counted, s.count = k.reply.Kind == resp.Int, int(k.reply.Int)
		for i, key := range s.found {
			if slices.Contains(s.found[:i], key) {
				w.failf("KEYS @%d of %v gave %s twice", k.start, p, key.name)
			}
		}
		w.load.scans = append(w.load.scans, s)
	}, request...))
}
