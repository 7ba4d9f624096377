package shard

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// garbage is the trees whose heads have gone. Deleting a collection ends only its head,
// so it takes effect at once however large it is; the pages are freed here, in steps.
// The queue is not redundant. What a new coordinator does not know of, it finds as orphans.
type garbage struct {
	trees []deadTree
	// earned lets collection keep up with the writes that make pages.
	earned int
}

type deadTree struct {
	name treeName
	// pages have yet to be freed, as have all that they refer to.
	pages []btree.PageNumber
}

// releaseTree must be called just before a key's record is killed or overwritten.
func (s *Shard) releaseTree(at place) {
	if s.pages.Len() == 0 {
		return
	}
	var r arena.Record
	at.pr.Arena.Read(at.addr, &r)
	// The pages of another shard's slots go by handoff and purge, whatever their heads do.
	tree := treeOf(&r)
	if tree.id == 0 || s.tx.pages.kept.find(tree) != nil || !s.owns(tree.slot) {
		return
	}
	s.garbage.trees = append(s.garbage.trees, deadTree{tree, slices.Collect(btree.HeadReferences(r.Value))})
	s.garbage.earned += 2
	for _, c := range slices.Clone(s.copies.running) {
		if c.source == tree && !slices.Contains(s.tx.pages.claimed, c) {
			s.abandonCopy(c)
		}
	}
	s.env.WakeAt(s.env.Now)
}

// keepUpPages does a step of each job on pages that has work.
func (s *Shard) keepUpPages() {
	if len(s.copies.running) > 0 {
		s.runCopies()
	}
	if len(s.garbage.trees) > 0 && (s.collectGarbage() || len(s.garbage.trees) == 0) {
		s.env.Progress++ // a write may be waiting for the room
	}
	s.searchOrphans()
}

// collectGarbage does a step, and reports whether it freed anything.
func (s *Shard) collectGarbage() (freed bool) {
	const pagesPerStep, mostPerStep = 256, 2048
	g := &s.garbage
	budget := min(pagesPerStep+g.earned, mostPerStep)
	g.earned = 0
	for ; len(g.trees) > 0; budget-- {
		tree := &g.trees[0]
		if len(tree.pages) == 0 || !s.owns(tree.name.slot) {
			g.trees[0], g.trees = deadTree{}, g.trees[1:]
			continue
		}
		if budget <= 0 {
			s.env.WakeAt(s.env.Now)
			break
		}
		name := pageName{tree.name, tree.pages[len(tree.pages)-1]}
		page, known := s.findPage(name)
		if !known || !s.serves(tree.name.slot) || page.pr != nil && page.pr.Congested() {
			break
		}
		if tree.pages = tree.pages[:len(tree.pages)-1]; page.pr == nil {
			continue
		}
		if !name.number.IsBlob() {
			tree.pages = slices.AppendSeq(tree.pages, btree.References(page.bytes))
		}
		budget -= len(page.bytes) / (4 * btree.MaxPageSize)
		s.removePage(name, page)
		page.pr.Boundary()
		freed = true
	}
	return freed
}
