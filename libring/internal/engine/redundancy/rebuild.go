package redundancy

import "github.com/ringkv/ring/libring/internal/model/wire"

// fillWindow bounds the blocks that a new holder has yet to acknowledge.
const fillWindow = 8

// fill sends a new holder the next block that is in use, or tells it that it
// has them all. From then on the holder counts.
func (s *Primary) fill(h *holder) {
	block := int(h.cursor)
	for block < s.Arena.Top() && !s.Arena.IsOpen(block) {
		block++
	}
	header := s.header(wire.Header{Kind: wire.Fill, Seq: h.sent, ID: h.cursor, Block: wire.Complete})
	frame := s.post.draft()
	if h.cursor = wire.Complete; block < s.Arena.Top() {
		header.Block, h.cursor = uint64(block), uint64(block)+1
		frame = wire.BlockLocators{Block: block, List: s.Arena.Locators(nil, block, s.owner.Hash)}.Append(frame)
		frame = append(frame, s.Arena.Block(block)...)
	}
	h.fills = append(h.fills, h.cursor)
	s.post.post(h.Place, header, frame)
}

// Whole reports whether the coordinator has every block.
func (s *Primary) Whole() bool {
	return s.takeover == nil && len(s.located) == 0 && s.Arena.Missing() == 0
}

// Protected reports whether the primary is whole and has a complete holder in
// every seat that the scheme names.
func (s *Primary) Protected() bool {
	complete := 0
	for _, h := range s.holders {
		if h.complete() && !h.Heir {
			complete++
		}
	}
	return s.Whole() && complete >= s.Layout.Copies-1+s.Layout.M
}

// Rebuilding returns how many bytes of recovery and of filling new holders are
// done, and due in all.
func (s *Primary) Rebuilding() (done, total int64) {
	if s.Arena.Missing() > 0 {
		done, total = int64(s.decoder.total-s.Arena.Missing()), int64(s.decoder.total)
	}
	for _, h := range s.holders {
		if !h.complete() {
			done += min(int64(h.cursor), int64(s.Arena.Top()))
			total += int64(s.Arena.Top())
		}
	}
	return done * int64(s.post.BlockSize), total * int64(s.post.BlockSize)
}
