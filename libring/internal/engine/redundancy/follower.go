package redundancy

import (
	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// follower is the state, under batch coding, of a parity other than the first. See relay.go.
type follower struct {
	// epoch is the last in which a sum arrived. staged holds the sums of that
	// epoch that have not been applied.
	epoch  uint64
	staged tail
	ackDue bool
	// An epoch may end with sums that only some followers have. Each is then unsettled, and
	// asks the others how many they have. cut is the least so far: the sums that all may apply.
	unsettled bool
	cut       uint64
	answered  uint64 // a set of rows
	timer     sched.Timer
}

// stage keeps a sum from the lead, and applies the earlier ones that are now stable.
func (s *Store) stage(f *wire.Frame) {
	w, sum := &s.follower, f.Sum()
	if w.unsettled {
		return
	}
	if w.epoch != f.Epoch {
		w.epoch = f.Epoch
		w.staged.restart(0)
	}
	s.applySums(sum.Stable)
	if _, _, ok := wire.SplitSum(f.Body(), len(s.tracks), s.env.BlockSize); ok && sum.Seq == w.staged.last()+1 {
		w.staged.add(f.Raw)
	}
	w.ackDue = sum.Seq != 0 || w.ackDue
}

func (w *follower) unsettle() {
	w.unsettled, w.cut = w.staged.last() > w.staged.base, w.staged.last()
	w.ackDue, w.answered, w.timer = false, 0, sched.Timer{}
}

// follow is a follower's part of a turn.
func (s *Store) follow() {
	w := &s.follower
	if w.ackDue {
		w.ackDue = false
		s.sendToParity(0, wire.Staged{Arrived: w.staged.last(), Applied: w.staged.base}.Pack())
	}
	if !w.unsettled {
		return
	}
	ask, waiting := w.timer.Fire(s.env.Env), false
	for row := 1; row < s.layout.M; row++ {
		// A parity that came after the epoch has none of its sums, and needs none.
		other := s.parity(row)
		tookPart := other.Node != 0 && other.Since <= w.epoch
		if row == s.row || !tookPart || w.answered>>row&1 != 0 {
			continue
		}
		waiting = true
		if ask {
			s.sendToParity(row, wire.AskCut{OfEpoch: w.epoch}.Pack())
		}
	}
	if waiting {
		return
	}
	s.applySums(w.cut)
	w.staged.restart(w.staged.base)
	w.unsettled = false
	for _, t := range s.tracks {
		s.answerProbe(t)
	}
}

// applySums applies the staged sums up to seq.
func (s *Store) applySums(seq uint64) {
	staged := &s.follower.staged
	for staged.base < min(seq, staged.last()) {
		s.applySum(staged.frame(staged.base + 1)[wire.HeaderSize:])
		staged.trim(staged.base + 1)
	}
	for _, t := range s.tracks {
		if s.topUp(t); t.limit != t.told {
			t.told = t.limit
			s.reply(t, wire.Grant{Limit: uint64(t.limit)}.Pack(), nil)
		}
	}
}

func (s *Store) applySum(body []byte) {
	steps, extents, _ := wire.SplitSum(body, len(s.tracks), s.env.BlockSize)
	// A step may free a stripe that a later one uses again, while the extents
	// already hold the end result. So those stripes stay pinned throughout.
	var e wire.Extent
	for rest, pinned := extents, -1; len(rest) > 0; pinned = e.Stripe {
		rest, _ = e.Read(rest)
		if e.Stripe != pinned {
			s.pin(e.Stripe)
		}
		s.addToStripe(e.Stripe, e.Offset, 1, e.Bytes)
	}
	var step wire.Step
	for size := s.env.BlockSize; len(steps) > 0; {
		steps = step.Read(steps)
		t := s.tracks[step.Shard]
		if step.Kind == wire.EndOfBatch {
			t.tail.restart(t.tail.last() + 1)
			continue
		}
		for block := int(step.Addr) / size; step.Size > 0 && block*size < int(step.Addr)+step.Size; block++ {
			stripe, _, _ := s.locate(t.shard, block)
			s.markUsed(t, block, stripe)
		}
		s.updateTables(t, &step.Op)
	}
	for rest, pinned := extents, -1; len(rest) > 0; pinned = e.Stripe {
		rest, _ = e.Read(rest)
		if e.Stripe != pinned {
			s.unpin(e.Stripe)
		}
	}
}
