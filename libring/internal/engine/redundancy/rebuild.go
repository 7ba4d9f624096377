package redundancy

import "github.com/ringkv/ring/libring/internal/model/wire"

// fillWindow bounds the blocks that a new holder has yet to acknowledge.
const fillWindow = 8

// fill sends a new holder the next block that is in use, or tells it that it
// has them all. From then on the holder counts.
func (p *Primary) fill(h *holder) {
	block := int(h.cursor)
	for block < p.Arena.Top() && !p.Arena.IsOpen(block) {
		block++
	}
	if block < p.Arena.Top() && !p.Arena.SoundKeys(block) {
		return
	}
	fill := wire.Fill{Block: wire.Complete, AsOf: h.sent, Cursor: h.cursor}
	frame := p.env.NewFrame()
	h.cursor = wire.Complete
	if block < p.Arena.Top() {
		fill.Block, h.cursor = uint64(block), uint64(block)+1
		frame = wire.BlockLocators{Block: block, List: p.Arena.Locators(nil, block, p.owner.Hash)}.Append(frame)
		frame = append(frame, p.Arena.Block(block)...)
	}
	h.fills, h.filledAsOf = append(h.fills, h.cursor), fill.AsOf
	p.env.sendFrame(h.Place, p.header(fill.Pack()), frame)
}

// Whole reports whether the coordinator has every block.
func (p *Primary) Whole() bool {
	return p.takeover == nil && len(p.located) == 0 && !p.unlocated && p.Arena.Missing() == 0
}

// Protected reports whether the primary is whole and has a complete holder in
// every seat that the scheme names.
func (p *Primary) Protected() bool {
	complete := 0
	for _, h := range p.holders {
		if h.complete() && !h.Heir {
			complete++
		}
	}
	return p.Whole() && complete >= p.Layout.Copies-1+p.Layout.M
}

// Rebuilding returns how many bytes of recovery and of filling new holders are
// done, and due in all.
func (p *Primary) Rebuilding() (done, total int64) {
	if p.Arena.Missing() > 0 {
		done, total = int64(p.decoder.total-p.Arena.Missing()), int64(p.decoder.total)
	}
	for _, h := range p.holders {
		if !h.complete() {
			done += min(int64(h.cursor), int64(p.Arena.Top()))
			total += int64(p.Arena.Top())
		}
	}
	return done * int64(p.env.BlockSize), total * int64(p.env.BlockSize)
}
