package shard

import (
	"bytes"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// export is the source's side of a handoff. It sends states, not changes, one
// chunk at a time, so a chunk can simply be sent again.
type export struct {
	cluster.Handoff
	target cluster.Place
	slots  slotSet
	// The keys and pages before cursor have been sent. Those that have changed
	// since are in dirty, in order, and in queued.
	cursor uint64
	dirty  []dirtyKey
	queued map[dirtyKey]struct{}
	// backlog is about the memory that those take.
	backlog int
	// blocks is the size of a chunk of those, and wasDirty their count before the last.
	blocks, wasDirty int

	throttle throttle

	chunk  []byte // empty once acknowledged
	seq    uint64
	sentAt time.Duration // when the chunk was first sent
	timer  sched.Timer
	state  wire.KeyState
	pacer  pacer
	// last marks a chunk that leaves nothing to send. delivered is set once the
	// target has had one.
	last, delivered bool
	// keys is how many the target has.
	keys   int64
	report cluster.HandoffReport
}

// dirtyKey is the key of a record that has to be sent again.
type dirtyKey struct {
	key  string
	page bool
}

// chunkBlocks is the largest chunk. Changed keys are not paced, since they must go
// faster than clients write, but their chunks grow only while they do not.
const chunkBlocks = 16

const (
	maxBacklog   = 64 << 20
	dirtyKeyCost = 64
)

func newExport(h cluster.Handoff, m *cluster.Map) *export {
	e := &export{
		Handoff: h, target: cluster.Place{Seat: h.To.Shard, Member: m.Seat(h.To).Owner},
		queued: map[dirtyKey]struct{}{}, report: cluster.HandoffReport{Since: h.Since},
	}
	for _, r := range h.Slots {
		e.slots.flip(r.First, r.Last)
	}
	return e
}

// mustQueue reports whether a change to a key adds it to those that have to be sent.
func (e *export) mustQueue(key []byte, hash uint32) bool {
	if e.report.Overrun || uint64(hash) >= e.cursor || !e.slots.has(keyslot.Of(key)) {
		return false
	}
	_, queued := e.queued[dirtyKey{key: string(key)}]
	return !queued
}

// holdsBack reports whether a write must wait for the handoff to gain ground.
func (e *export) holdsBack(w *write, env *sched.Env) bool {
	return e.throttling(env) && e.mustQueue(w.Key, w.hash)
}

func (e *export) throttling(env *sched.Env) bool {
	// A target that is full or silent must not stop the source's writes.
	targetAnswers := len(e.chunk) == 0 || env.Now-e.sentAt < 4*env.Beat
	return e.throttle.closed() && targetAnswers
}

func (e *export) changed(key []byte, hash uint32) {
	if e.mustQueue(key, hash) {
		e.queue(dirtyKey{key: string(key)})
	}
}

func (e *export) queue(k dirtyKey) {
	e.queued[k], e.dirty = struct{}{}, append(e.dirty, k)
	e.backlog += len(k.key) + dirtyKeyCost
	e.throttle.queued()
	e.report.Overrun = e.backlog > maxBacklog
}

func (e *export) imported(f wire.Imported) {
	if f.Chunk == e.seq {
		e.chunk, e.keys, e.delivered = e.chunk[:0], int64(f.Keys), e.delivered || e.last
	}
}

func (s *Shard) exportStep() {
	e := s.export
	if len(e.chunk) == 0 {
		e.chunk = wire.Start(e.chunk)
		if e.cursor == endOfPass || e.backlog > maxBacklog/4 {
			s.exportChanged()
		} else {
			s.exportNext()
		}
		e.last = e.cursor == endOfPass && len(e.dirty) == 0
		if len(e.chunk) == wire.HeaderSize {
			e.chunk, e.delivered = e.chunk[:0], e.delivered || e.last
		} else {
			wire.Seal(e.chunk)
			e.report.Bytes += int64(len(e.chunk))
			e.seq, e.sentAt, e.timer = e.seq+1, s.env.Now, sched.Timer{}
		}
	}
	if len(e.chunk) > 0 && e.timer.Fire(s.env.Env) {
		s.env.SendTo(e.target, wire.Header{
			Route:   wire.Route{Group: uint16(e.To.Group), Epoch: e.Since},
			Message: wire.Import{Chunk: e.seq}.Pack(),
		}, e.chunk)
	}
	before := e.report
	e.report.CaughtUp = e.delivered && !e.report.Overrun && (e.Freeze || !e.throttle.on())
	e.report.Drained = e.report.CaughtUp && e.Freeze && len(e.dirty)+len(e.chunk) == 0
	s.env.News = s.env.News || e.report != before
}

func (s *Shard) exportChanged() {
	e := s.export
	if len(e.dirty) >= e.wasDirty {
		e.blocks++
	} else {
		e.blocks--
	}
	e.blocks, e.wasDirty = min(max(e.blocks, 2), chunkBlocks), len(e.dirty)
	if e.Freeze || !s.env.Busy {
		e.blocks = chunkBlocks
	}
	for len(e.dirty) > 0 && len(e.chunk) < e.blocks*s.env.BlockSize {
		key := []byte(e.dirty[0].key)
		if e.dirty[0].page && !s.exportPage(pageNamed(key)) || !e.dirty[0].page && !s.exportKey(key) {
			return
		}
		delete(e.queued, e.dirty[0])
		e.dirty, e.backlog = e.dirty[1:], e.backlog-len(key)-dirtyKeyCost
		if e.throttle.closed() {
			s.env.Progress++
		}
		e.throttle.sent(len(e.dirty))
	}
}

// exportKey adds the state of a key, or reports false if it must wait.
func (s *Shard) exportKey(key []byte) bool {
	records, ok := s.readRun(s.Hash(key))
	if ok {
		s.export.add(key, records)
	}
	return ok
}

// exportNext adds keys that have not been sent yet. Those that change meanwhile wait
// until the end if they can, so that a busy key is not sent again and again.
func (s *Shard) exportNext() {
	const step = 1024
	e := s.export
	if e.cursor == endOfPass || !e.pacer.rested(s.env.Env) {
		return
	}
	blocks := chunkBlocks / 2
	if s.env.Busy {
		blocks = 1
	}
	for range blocks {
		if e.cursor == endOfPass || !s.env.Pace() {
			return
		}
		e.pacer.began = s.env.Now
		for n, stop := 0, len(e.chunk)+s.env.BlockSize; n < step && len(e.chunk) < stop && e.cursor < endOfPass; n++ {
			if e.cursor >= hashSpace {
				if !s.exportNextPages() {
					return
				}
				continue
			}
			hash, run := s.index.Next(uint32(e.cursor))
			if len(run) == 0 {
				e.cursor = hashSpace
				continue
			}
			records, ok := s.readRun(hash)
			if !ok {
				return
			}
			for i := range records {
				if r := &records[i]; !r.behind && e.slots.has(keyslot.Of(r.Key)) {
					e.add(r.Key, records)
				}
			}
			e.cursor = uint64(hash) + 1
		}
		if len(e.chunk) >= chunkBlocks*s.env.BlockSize {
			return
		}
	}
	s.env.WakeAt(s.env.Now)
}

// add appends the state of a key, given the records with its hash.
func (e *export) add(key []byte, records []found) {
	e.state = wire.KeyState{Key: key, Versions: e.state.Versions[:0]}
	for i := range records {
		if r := &records[i]; bytes.Equal(r.Key, key) {
			e.state.Versions = append(e.state.Versions, wire.KeyVersion{
				Memgest: uint8(r.pr.ID), Kept: r.Kept, Version: r.Version, Deadline: r.Deadline, Value: r.Value, Type: r.Type,
			})
		}
	}
	e.chunk = e.state.Append(e.chunk)
}
