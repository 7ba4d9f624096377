package shard

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// intake is the target's side of a handoff. Records keep their memgest, version
// and deadline; the leader raises the target's era above the source's when it
// gives it the slots.
type intake struct {
	cluster.Handoff
	source cluster.Place
	// seq is the last chunk that arrived. rest is what remains of it, and waits
	// are for its commit.
	seq    uint64
	buf    []byte
	rest   []byte
	waits  []wait
	ackDue bool
	keys   int64
	state  wire.KeyState
}

func (in *intake) receive(f *wire.Frame) {
	chunk := f.Import().Chunk
	if chunk == in.seq+1 && len(in.rest) == 0 {
		for b := f.Body(); len(b) > 0; {
			var ok bool
			if b, ok = in.state.Read(b); !ok {
				return
			}
		}
		in.buf = append(in.buf[:0], f.Body()...)
		in.seq, in.rest, in.waits = chunk, in.buf, nil
	}
	in.ackDue = in.ackDue || chunk == in.seq
}

func (s *Shard) intakeStep() {
	in := s.intake
	for len(in.rest) > 0 {
		rest, _ := in.state.Read(in.rest)
		if s.congested() || !s.take(&in.state) {
			return
		}
		in.rest = rest
		if len(rest) == 0 {
			in.waits = s.heads()
			s.env.WakeAt(s.env.Now)
		}
	}
	if in.ackDue && allOver(in.waits) {
		in.ackDue = false
		frame := wire.Start(in.buf[:0])
		wire.Seal(frame)
		s.env.SendTo(in.source, wire.Header{
			Route:   wire.Route{Group: uint16(in.From.Group), Epoch: in.Since},
			Message: wire.Imported{Chunk: in.seq, Keys: uint64(in.keys)}.Pack(),
		}, frame)
	}
}

// take replaces a key's records, and reports false if it must wait, for blocks or
// for memory. It may then be called again.
func (s *Shard) take(k *wire.KeyState) bool {
	if k.Page {
		return s.takePage(k)
	}
	hash := s.Hash(k.Key)
	dropped, ok := s.drop(hash, func(key []byte) bool { return bytes.Equal(key, k.Key) })
	s.intake.keys -= dropped
	if s.foreign -= dropped; !ok {
		return false
	}
	s.clearDemands()
	var records [2]arena.Record
	for i, v := range k.Versions {
		records[i] = arena.Record{Key: k.Key, Value: v.Value, Version: v.Version, Deadline: v.Deadline, Kept: v.Kept, Type: v.Type}
		if v.Type == keytype.String {
			records[i].Capacity = s.tx.capacityFor(v.Value)
		}
		pr := s.byID[v.Memgest%(cluster.MaxMemgests+1)]
		if pr == nil {
			return false // the leader ends a handoff when the memgests change
		}
		pr.demand = demand{bytes: pr.demand.bytes + records[i].Size(), newKeys: true}
	}
	if s.findRoom(false) != Done {
		return false
	}
	for i, v := range k.Versions {
		pr := s.byID[v.Memgest%(cluster.MaxMemgests+1)]
		s.index.Insert(hash, pr.at(pr.Arena.Insert(&records[i], hash)))
		pr.keys++
		pr.Boundary()
	}
	if len(k.Versions) > 0 {
		s.intake.keys++
		s.foreign++
	}
	if len(k.Versions) > 1 {
		s.fallbacks.add(hash, 1)
	}
	return true
}
