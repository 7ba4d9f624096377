package sim

import (
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/resp"
)

// judge checks all that the clients saw. The final reads are part of the
// histories, so a lost write shows as one that is not linearizable.
func (w *world) judge() {
	for _, k := range w.load.keys {
		w.checkHistory(k)
	}
	for _, t := range w.load.torn {
		w.checkTorn(t)
	}
	for _, s := range w.load.scans {
		w.checkScan(s)
	}
	for _, p := range w.running {
		stats := p.node.Stats()
		w.reached[expired] += int(stats.Expired)
		w.reached[evicted] += int(stats.Evicted)
	}
	for _, p := range w.processes {
		pages := p.node.PageEvents()
		w.reached[treeCopied] += pages.CopiesFinished
		w.reached[orphanFreed] += pages.OrphansFreed
		w.reached[pageAwaited] += pages.Awaited
		w.reached[pageHandedOff] += pages.Received
		w.reached[brokenTreeDropped] += pages.BrokenTrees
		patches := p.node.PatchEvents()
		w.reached[stringPatched] += patches.All
		w.reached[patchedInHandoff] += patches.InHandoff
	}
}

// tornRead is a read that found a bundle's keys to differ.
type tornRead struct {
	keys []*key
	span
	found string
	// mixed: two of them were present with different values.
	mixed bool
}

func (w *world) noteBundle(keys []*key, k *call) {
	w.reached[bundleRead]++
	t, missing := tornRead{keys: keys, span: k.span}, false
	var first *resp.Value
	for i := range k.reply.Elems {
		switch v := &k.reply.Elems[i]; {
		case v.Kind == resp.Null:
			missing = true
		case first == nil:
			first = v
		default:
			t.mixed = t.mixed || string(v.Bytes) != string(first.Bytes)
		}
	}
	if t.mixed || missing && first != nil {
		for _, v := range k.reply.Elems {
			t.found += fmt.Sprintf(" %c%s", v.Kind, brief(string(v.Bytes)))
		}
		w.load.torn = append(w.load.torn, t)
	}
}

// checkTorn accepts a torn bundle only if its keys may have been apart: a drain
// moves them one by one, and a loss or an eviction may take only some.
func (w *world) checkTorn(t tornRead) {
	homes := w.everHome(t.keys[0])
	for _, d := range w.ledger.drains {
		if d.since <= t.lastMap && slices.Contains(homes, d.from) {
			return
		}
	}
	if w.mayHaveVanished(t.keys[0], homes, 0, t.lastMap) && (!t.mixed || len(homes) > 1) {
		return
	}
	w.failf("@%d read part of a write to %s and its fellows:%s", t.start, t.keys[0].name, t.found)
}

// everHome lists the memgests that may have held k at some time.
func (w *world) everHome(k *key) (homes []memgestRef) {
	m := model{w: w, name: k.name}
	for _, e := range k.history {
		if e.verb.frees() || e.verb == expire {
			continue
		}
		for _, h := range m.homes(e.memgest, e) {
			if !slices.Contains(homes, h) {
				homes = append(homes, h)
			}
		}
	}
	return w.downstream(homes, w.raft.current().Version)
}

// mayHaveVanished reports whether k had leave to go from one of these memgests
// after map first and by map last.
func (w *world) mayHaveVanished(k *key, homes []memgestRef, first, last uint64) bool {
	for _, h := range homes {
		if w.ledger.memgests[h].evictable && w.plan.maxMemory != 0 {
			return true
		}
	}
	return slices.ContainsFunc(w.modelOf(k).wipes, func(x wipe) bool {
		return slices.Contains(homes, x.memgest) && first < x.since && x.since <= last
	})
}
