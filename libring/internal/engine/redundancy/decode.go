package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/srs"
)

// decoder brings back a primary's missing blocks: those that requests wait for
// first, and the rest at a pace.
type decoder struct {
	fetches []*fetch
	next    int // where the background pass stands
	total   int
	// hopeless blocks have too few equations in this epoch.
	hopeless map[int]struct{}
	// wide is set while one holder has not been enough, so all are asked at once.
	wide bool
}

// fetch gathers equations about one block until they can be solved.
type fetch struct {
	id    uint64
	block int
	timer Timer
	// asked and answered are sets of indexes into the primary's holders.
	asked, answered uint64
	rows, sums      [][]byte
}

// Fetches wait their turn in order. While clients are active only a few are under
// way at once: each then waits in the same queues as requests do, so decoding
// takes a bounded share of a busy cluster, and runs at full speed on a quiet one.
const (
	idleWindow = 8
	busyWindow = 3
	maxFetches = 64
)

func (d *decoder) restart() { *d = decoder{total: d.total} }

// Demand asks for the missing blocks from first up to end, ahead of the rest.
func (s *Primary) Demand(first, end int) {
	for block := first; block < end && len(s.decoder.fetches) < maxFetches; block++ {
		if s.wanted(block) {
			s.startFetch(block)
		}
	}
}

func (s *Primary) wanted(block int) bool {
	d := &s.decoder
	if _, hopeless := d.hopeless[block]; hopeless || !s.Arena.IsMissing(block) {
		return false
	}
	return !slices.ContainsFunc(d.fetches, func(f *fetch) bool { return f.block == block })
}

func (s *Primary) startFetch(block int) {
	s.lastID++
	s.decoder.fetches = append(s.decoder.fetches, &fetch{id: s.lastID, block: block})
	s.post.WakeAt(s.post.Now)
}

func (s *Primary) decode() {
	d := &s.decoder
	window := idleWindow
	if s.post.Busy {
		window = busyWindow
	}
	for d.next < s.Arena.Top() && len(d.fetches) < window {
		if s.wanted(d.next) {
			if !s.post.Pace() {
				break
			}
			s.startFetch(d.next)
		}
		d.next++
	}
	d.fetches = slices.DeleteFunc(d.fetches, func(f *fetch) bool {
		window--
		return window >= 0 && f.timer.Fire(s.post.Env) && !s.request(f)
	})
}

// request asks holders about a block, and reports false if none is left to ask.
func (s *Primary) request(f *fetch) bool {
	var copies, all []int
	for i, h := range s.holders {
		if h.has(f.block) && f.answered>>i&1 == 0 {
			if all = append(all, i); !h.parity {
				copies = append(copies, i)
			}
		}
	}
	if len(all) == 0 {
		if s.decoder.hopeless == nil {
			s.decoder.hopeless = map[int]struct{}{}
		}
		s.decoder.hopeless[f.block] = struct{}{}
		s.post.News = s.post.News || s.Stuck()
		s.post.WakeAt(s.post.Now)
		return false
	}
	switch {
	case f.asked != 0:
	case len(copies) > 0:
		all = copies[f.block%len(copies):][:1]
	case !s.decoder.wide:
		all = all[f.block%len(all):][:1]
	}
	for _, i := range all {
		f.asked |= 1 << i
		s.send(s.holders[i], wire.Header{Kind: wire.Reduce, ID: f.id, Block: uint64(f.block)}, nil)
	}
	return true
}

// equation takes the answer of holder i.
func (s *Primary) equation(i int, frame *wire.Frame) {
	d := &s.decoder
	at := slices.IndexFunc(d.fetches, func(f *fetch) bool { return f.id == frame.ID })
	if n := len(frame.Body()); at < 0 || d.fetches[at].answered>>i&1 != 0 || n != 0 && n != s.post.BlockSize {
		return
	}
	f := d.fetches[at]
	f.answered |= 1 << i

	own, row := 0, make([]byte, max(s.Layout.K, 1))
	if s.Layout.Code != nil {
		_, own = s.Layout.Code.Stripe(s.post.Seat, f.block)
	}
	if parity, ok := s.Layout.Row(s.holders[i].Seat); ok {
		for position := range row {
			if frame.Seq>>position&1 != 0 {
				row[position] = s.Layout.Code.Coefficient(parity, position)
			}
		}
	} else {
		row[own] = 1
	}
	f.rows = append(f.rows, row)

	weights, solved := srs.Solve(f.rows, own)
	if d.wide = len(f.rows) > 1 || !solved; !solved {
		f.sums = append(f.sums, s.post.copyBlock(frame.Body()))
		if f.answered == f.asked {
			f.timer = Timer{}
		}
		return
	}
	mem := s.Arena.Install(f.block)
	for n, sum := range f.sums {
		srs.MulAdd(weights[n], sum, mem)
		s.post.recycle(sum)
	}
	srs.MulAdd(weights[len(f.sums)], frame.Body(), mem[:len(frame.Body())])
	d.fetches = slices.Delete(d.fetches, at, at+1)
	s.post.Progress++
	s.post.News = s.post.News || s.Whole() || s.Stuck()
}
