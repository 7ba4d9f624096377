package redundancy

import (
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// tail is the end of a log: the batches after base, each a sealed frame, back
// to back in one buffer, and behind them the open batch. Sending a batch only
// rewrites its header, and the steady state allocates nothing.
type tail struct {
	wire.Ops
	base    uint64
	entries []entry // entries[dead] is batch base+1
	dead    int
	peak    int // the buffer's greatest length since the last tidy
}

type entry struct {
	start, end int
	// version is the shard's highest version when the batch was sealed.
	version uint64
}

// restart empties the tail, which then continues after batch base.
func (t *tail) restart(base uint64) {
	*t = tail{Ops: wire.Ops{Buf: wire.Start(t.Buf[:0]), Batch: t.Batch + 1}, base: base, entries: t.entries[:0]}
}

func (t *tail) last() uint64 { return t.base + uint64(len(t.entries)-t.dead) }

// pending returns the size of the open batch.
func (t *tail) pending() int { return len(t.Buf) - t.Open - wire.HeaderSize }

// size returns the bytes that are still needed.
func (t *tail) size() int { return len(t.Buf) - t.start() }

func (t *tail) start() int {
	if t.dead == len(t.entries) {
		return t.Open
	}
	return t.entries[t.dead].start
}

func (t *tail) entry(seq uint64) entry {
	invariant.Assert(seq > t.base, "a batch that was trimmed is not needed again")
	return t.entries[t.dead+int(seq-t.base-1)]
}

func (t *tail) frame(seq uint64) []byte {
	e := t.entry(seq)
	return t.Buf[e.start:e.end]
}

// seal closes the open batch, unless it is empty.
func (t *tail) seal(version uint64) {
	if t.pending() > 0 {
		wire.Seal(t.Buf[t.Open:])
		t.close(version)
	}
}

// add appends a batch that came from another node.
func (t *tail) add(frame []byte) {
	t.Buf = append(t.Buf[:t.Open], frame...)
	t.close(0)
}

func (t *tail) close(version uint64) {
	t.entries = append(t.entries, entry{t.Open, len(t.Buf), version})
	t.Open = len(t.Buf)
	t.Batch++
	t.Buf = wire.Start(t.Buf)
	t.peak = max(t.peak, len(t.Buf))
}

// trim forgets the batches up to seq.
func (t *tail) trim(seq uint64) {
	seq = min(seq, t.last())
	if seq <= t.base {
		return
	}
	t.dead += int(seq - t.base)
	t.base = seq
	// Sliding only past twice the live bytes keeps the copying cheap.
	if gap := t.start(); gap >= 2*t.size() {
		t.Buf = t.Buf[:copy(t.Buf, t.Buf[gap:])]
		t.entries = t.entries[:copy(t.entries, t.entries[t.dead:])]
		t.dead = 0
		t.Open -= gap
		for i := range t.entries {
			t.entries[i].start -= gap
			t.entries[i].end -= gap
		}
	}
}

// tidy gives up a buffer that has become far too large.
func (t *tail) tidy() {
	if cap(t.Buf) > 32<<10 && max(t.peak, len(t.Buf)) < cap(t.Buf)/16 {
		t.Buf = append([]byte(nil), t.Buf...)
	}
	t.peak -= t.peak / 2
}
