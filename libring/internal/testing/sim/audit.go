package sim

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
	"github.com/ringkv/ring/libring/srs"
)

// image is one arena, copy or parity, and who has it.
type image struct {
	node.Image
	on *process
}

func (i image) String() string {
	return fmt.Sprintf("%v's image (group %d, seat %d, memgest %d, shard %d, parity %d)", i.on, i.Group, i.Seat, i.Memgest, i.Shard, i.Parity)
}

func (w *world) images() (all []image) {
	m := w.raft.current()
	for _, p := range w.running {
		for _, i := range p.node.Images() {
			if seats := m.Groups[i.Group].Seats; len(seats) > 0 && seats[i.Seat].Owner.Node == p.id {
				all = append(all, image{i, p})
			}
		}
	}
	return all
}

// audit requires every copy to equal its data, and every parity the encoding
// of the data. Expiry and compaction write without clients, so it waits for a
// moment when nothing is in flight; a real mismatch never goes away.
func (w *world) audit() {
	var err error
	for end := w.now + w.timeouts(3); w.now < end; w.run(w.plan.settings.Beat()) {
		if err = w.compareImages(); err == nil {
			return
		}
	}
	w.failf("%v", err)
}

func (w *world) compareImages() error {
	m, all := w.raft.current(), w.images()
	for g := range m.Live() {
		for _, mg := range m.Memgests {
			these := slices.DeleteFunc(slices.Clone(all), func(i image) bool { return i.Group != g || i.Memgest != mg.ID })
			if err := compareMemgest(m.Settings, mg, these); err != nil {
				return err
			}
		}
	}
	return w.compareLocators()
}

func compareMemgest(s cluster.Settings, mg cluster.Memgest, images []image) error {
	if want := s.Shards*mg.Scheme.Copies + mg.Scheme.M; len(images) != want {
		return fmt.Errorf("%s, which is %v, has %d images in a group, not %d", mg.Name, mg.Scheme, len(images), want)
	}
	data := make([][]byte, s.Shards)
	for _, i := range images {
		if i.Primary {
			data[i.Shard] = i.Bytes
		}
	}
	for _, i := range images {
		var want []byte
		if i.Shard >= 0 {
			want = data[i.Shard]
		} else {
			code, err := srs.New(mg.Scheme.K, mg.Scheme.M, s.Shards)
			if err != nil {
				return err
			}
			want = encode(code, i.Parity, data, s.BlockSize)
		}
		if got, want := bytes.TrimRight(i.Bytes, "\x00"), bytes.TrimRight(want, "\x00"); !bytes.Equal(got, want) {
			at := 0
			for at < min(len(got), len(want)) && got[at] == want[at] {
				at++
			}
			return fmt.Errorf("%v disagrees with the data of %s, which is %v, at byte %d", i, mg.Name, mg.Scheme, at)
		}
	}
	return nil
}

// encode computes one parity from scratch, with arithmetic of its own.
func encode(code *srs.Code, row int, data [][]byte, blockSize int) (parity []byte) {
	for shard, arena := range data {
		for block := 0; block*blockSize < len(arena); block++ {
			stripe, position := code.Stripe(shard, block)
			if short := (stripe+1)*blockSize - len(parity); short > 0 {
				parity = append(parity, make([]byte, short)...)
			}
			times, out := &products[code.Coefficient(row, position)], parity[stripe*blockSize:]
			for i, b := range arena[block*blockSize : min(len(arena), (block+1)*blockSize)] {
				out[i] ^= times[b]
			}
		}
	}
	return parity
}

// products is the multiplication table of GF(256) modulo x^8+x^4+x^3+x^2+1.
var products = func() (t [256][256]byte) {
	for a := range t {
		for b := 1; b < 256; b++ {
			half := t[a][b>>1]
			t[a][b] = half<<1 ^ half>>7*0x1d ^ byte(a*(b&1))
		}
	}
	return t
}()

// flipAndScrub corrupts one bit, and requires a scrub to find it and put it
// right.
func (w *world) flipAndScrub() {
	m := w.raft.current()
	// A later write to the flipped byte would hide it or spread it.
	w.clearRules()
	for _, k := range w.load.keys {
		// A collection may have a copy that nobody came back for, which is freed in time.
		if k.collection != nil || slices.ContainsFunc(k.history, func(e *event) bool { return e.deadline != 0 }) {
			(&client{w: w}).insist([]*operation{deleteOf(k)})
		}
	}
	w.run(w.timeouts(0.3))
	// So would a handoff, and a seat returns in time to the node that it had.
	homeward := func(s cluster.Seat) bool {
		return w.process(s.Owner.Node).host.name != s.Home && slices.ContainsFunc(w.running, func(p *process) bool { return p.host.name == s.Home })
	}
	if slices.ContainsFunc(w.raft.current().Groups, func(g cluster.Group) bool { return slices.ContainsFunc(g.Seats, homeward) }) {
		return
	}
	w.audit()
	targets := slices.DeleteFunc(w.images(), func(i image) bool {
		return len(bytes.TrimRight(i.Bytes, "\x00")) == 0 || !redundant(m.Memgest(i.Memgest).Scheme)
	})
	if len(targets) == 0 {
		return
	}
	target := pick(w.rng, targets...)
	at := w.rng.IntN(len(bytes.TrimRight(target.Bytes, "\x00")))
	for target.Bytes[at] == 0 {
		at++
	}
	known := target.on.report.Damaged
	w.flip(target, at, w.rng.IntN(8))
	found := bodyOf[view.Scrub](w, w.demand(adminmsg.Request{Op: adminmsg.Scrub, Repair: true})).Mismatches
	blamed := func(x view.Mismatch) bool { return x.Repaired && x.Node == target.on.host.name }
	// A scheduled pass may have got there first.
	forestalled := w.plan.scrubInterval != 0 && target.on.report.Damaged > known
	if !slices.ContainsFunc(found, blamed) && !forestalled {
		w.failf("a bit flipped in byte %d of %v, and the scrub found %+v", at, target, found)
	}
	w.audit()
	w.readEverything()
	w.reached[flipRepaired]++
}
