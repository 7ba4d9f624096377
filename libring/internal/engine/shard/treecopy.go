package shard

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Moving a collection to another memgest, and COPY, both need a second tree with the
// same pages. A small one is made within the transaction. A large one would hold up the
// node, so it is made in the background while the command waits and other clients go on
// changing the original. Once few pages are left to copy, the command runs again, copies
// those, and writes the head: so it still takes effect at one instant.
//
// No head refers to an unfinished copy, so after a crash its pages are merely orphans.
type treeCopy struct {
	source, copy treeName
	to           *primary
	// unvisited are pages that the copy refers to and may lack.
	unvisited []btree.PageNumber
	// stale are pages that have changed in the source, and newlyStale counts those
	// since the last step. Copying them waits until none is unvisited.
	stale      []btree.PageNumber
	isStale    map[btree.PageNumber]bool
	newlyStale int
	// wanted is when a transaction last asked for it.
	wanted time.Duration
	// refused is set if there was no room for it.
	refused bool
	// moving is the key that upkeep wants to move. No client will come back for its copy.
	moving []byte
}

type treeCopies struct {
	running []*treeCopy
	// Upkeep starts no copy before restUntil, since its last one found no room.
	restUntil time.Duration
}

const (
	// unwantedAfter is how long a copy is kept up with no command asking for it.
	unwantedAfter = 15 * time.Second
	// Upkeep starts no copy while busyCopies are running. Each takes as much memory as
	// its source, and a rule may find thousands of large keys to move.
	busyCopies = 16
	restBeats  = 20
)

// copyBudget is the bytes that one step copies, and that a command may copy by itself.
func (s *Shard) copyBudget() int { return 4 * s.env.BlockSize }

func (s *Shard) pagesPerCopyStep() int { return s.copyBudget() / s.pageSize() }

// nearlyDone reports whether a command may finish a copy. However fast clients write,
// that takes no more than a step and about as much as they changed in their last turn.
func (s *Shard) nearlyDone(c *treeCopy) bool {
	return len(c.unvisited) == 0 && len(c.stale) <= s.pagesPerCopyStep()+c.newlyStale
}

func (cs *treeCopies) sourceChanged(name pageName) {
	for _, c := range cs.running {
		if c.source == name.tree && !c.isStale[name.number] {
			c.stale, c.isStale[name.number] = append(c.stale, name.number), true
			c.newlyStale++
		}
	}
}

func (cs *treeCopies) remove(c *treeCopy) {
	cs.running = slices.DeleteFunc(cs.running, func(other *treeCopy) bool { return other == c })
}

func (c *treeCopy) left() int { return len(c.unvisited) + len(c.stale) }

// copyTree makes a write refer to a copy of its tree, or unwinds if that must wait.
func (tx *Tx) copyTree(w *write) {
	s := tx.s
	i := slices.IndexFunc(s.copies.running, func(c *treeCopy) bool {
		return c.source == w.tree && c.to == w.to && !slices.Contains(tx.pages.claimed, c)
	})
	var c *treeCopy
	if i >= 0 {
		c = s.copies.running[i]
		tx.pages.claimed = append(tx.pages.claimed, c)
	} else {
		c = &treeCopy{source: w.tree, copy: treeName{w.tree.slot, tx.newTree()}, to: w.to, isStale: map[btree.PageNumber]bool{}}
	}
	if c.wanted = s.env.Now; c.refused {
		s.abandonCopy(c)
		tx.full = true
		panic(unwind{})
	}

	// What the transaction itself has changed costs no more to copy than it did to make.
	var changed []btree.PageNumber
	for _, name := range tx.pages.staged.keys {
		if name.tree == c.source {
			changed = append(changed, name.number)
		}
	}
	budget := s.copyBudget() + len(changed)*s.pageSize()
	top := slices.Collect(btree.HeadReferences(w.Value))
	small := i >= 0 && s.nearlyDone(c) || i < 0 && btree.HeaderOf(w.Value).Bytes <= int64(budget)
	if !small && (i >= 0 || !tx.isWhollyStaged(w, len(changed))) {
		tx.awaitCopy(c, w, i < 0)
	}
	for _, number := range slices.Concat(c.stale, changed) {
		top = tx.copyPage(c, number, top)
	}
	if rest := tx.copyBelow(c, top, 2*budget); len(rest) > 0 {
		tx.awaitCopy(c, w, i < 0)
	}
	w.Value = tx.keep(append(tx.spare(len(w.Value)), w.Value...))
	btree.SetID(w.Value, c.copy.id)
	if w.tree, w.pagesIn = c.copy, 0; i >= 0 {
		w.pagesIn = c.to.ID
	}
}

// isWhollyStaged reports whether the transaction has made every page of a write's tree.
func (tx *Tx) isWhollyStaged(w *write, changed int) bool {
	return btree.HeaderOf(w.Value).Pages <= int64(changed)
}

// awaitCopy leaves the work to the background, and unwinds.
func (tx *Tx) awaitCopy(c *treeCopy, w *write, start bool) {
	s := tx.s
	tx.retry = true
	if start && tx.upkeep {
		if len(s.copies.running) >= busyCopies || s.env.Now < s.copies.restUntil {
			panic(unwind{})
		}
		c.moving = slices.Clone(w.Key)
	}
	if start {
		s.copies.running = append(s.copies.running, c)
	}
	// A copy that already has work goes on by itself. It may be waiting for a holder, and
	// then waking the node for it would make upkeep spin.
	if s.nearlyDone(c) {
		c.unvisited = tx.startingPoints(w)
		s.env.WakeAt(s.env.Now)
	}
	panic(unwind{})
}

// startingPoints returns pages from which all the stored pages of a write's tree can be
// reached. The transaction's changes will be dropped, so its head is not enough: the way
// from there may lead through a page that it has made, or around one that it has changed.
func (tx *Tx) startingPoints(w *write) []btree.PageNumber {
	pages := slices.Collect(btree.HeadReferences(w.Value))
	for _, name := range tx.pages.staged.keys {
		if name.tree != w.tree {
			continue
		}
		pages = append(pages, name.number)
		if page := tx.readPage(name); page != nil && !name.number.IsBlob() {
			pages = slices.AppendSeq(pages, btree.References(page))
		}
	}
	return pages
}

// copyPage makes one page of the copy equal to the source's, and appends the pages
// that it refers to.
func (tx *Tx) copyPage(c *treeCopy, number btree.PageNumber, below []btree.PageNumber) []btree.PageNumber {
	name := pageName{c.copy, number}
	source, existing := tx.readPage(pageName{c.source, number}), tx.readPage(name)
	switch {
	case source == nil && existing != nil:
		tx.freePage(name)
	case source == nil:
	case existing == nil:
		copy(tx.createPage(name, len(source)), source)
	case number.IsBlob(): // A blob never changes.
	default:
		if draft := tx.editPage(name); draft != nil {
			draft.Overwrite(source)
		} else {
			copy(existing, source)
		}
	}
	if source == nil || number.IsBlob() {
		return below
	}
	return slices.AppendSeq(below, btree.References(source))
}

// copyBelow copies those of the pages that the copy lacks, and all below them, until it
// has copied about budget bytes. It returns the pages that it did not get to.
func (tx *Tx) copyBelow(c *treeCopy, pages []btree.PageNumber, budget int) (rest []btree.PageNumber) {
	for len(pages) > 0 {
		number := pages[len(pages)-1]
		name := pageName{c.copy, number}
		if tx.readPage(name) != nil {
			pages = pages[:len(pages)-1]
			continue
		}
		if budget <= 0 {
			break
		}
		pages = tx.copyPage(c, number, pages[:len(pages)-1])
		budget -= len(tx.readPage(name))
	}
	return pages
}

// runCopies does a step of one background copy. They take turns.
func (s *Shard) runCopies() {
	for _, c := range slices.Clone(s.copies.running) {
		if !s.nearlyDone(c) && c.moving != nil && !c.refused {
			c.wanted = s.env.Now
		}
		if c.to.deleted || !s.owns(c.source.slot) || s.unwanted(c) {
			s.abandonCopy(c)
		} else if c.moving != nil && s.nearlyDone(c) {
			s.finishMoving(c)
		}
	}
	i := slices.IndexFunc(s.copies.running, func(c *treeCopy) bool {
		return c.left() > 0 && !c.refused && s.serves(c.source.slot) && !c.to.Backlogged()
	})
	if i < 0 {
		return
	}
	c := s.copies.running[i]
	s.copies.running = append(slices.Delete(s.copies.running, i, i+1), c)
	if s.copyStep(c) {
		s.env.WakeAt(s.env.Now)
	}
}

// unwanted reports whether nobody is coming back for a copy. One that was refused has
// filled a node, so it waits only briefly for its command to learn of that.
func (s *Shard) unwanted(c *treeCopy) bool {
	if c.refused {
		return c.moving != nil || s.env.Now-c.wanted > s.env.Beat
	}
	return s.env.Now-c.wanted > unwantedAfter
}

// finishMoving moves the key for which upkeep began a copy, if it still has that tree.
func (s *Shard) finishMoving(c *treeCopy) {
	var r arena.Record
	at := s.tx.find(c.moving, s.Hash(c.moving), &r, false)
	s.tx.Abort()
	if at.pr == nil || treeOf(&r) != c.source || c.to.Closing {
		return
	}
	if at.kept.pr != nil && at.kept.pr.Closing {
		at.place = at.kept // It was the fallback that had to move.
	}
	s.relocate(at.place, c.to)
}

// copyStep reports whether it got further.
func (s *Shard) copyStep(c *treeCopy) bool {
	tx := &s.tx
	tx.upkeep = true
	tx.limited++ // The memory limit applies, though there is no Put.
	var stale, unvisited []btree.PageNumber
	tx.Guard(func() {
		unvisited = slices.Clone(c.unvisited)
		if len(unvisited) == 0 {
			// It takes more pages than clients have changed, so it always catches up.
			stale = c.stale[:min(len(c.stale), s.pagesPerCopyStep()+2*c.newlyStale)]
		}
		for _, number := range stale {
			unvisited = tx.copyPage(c, number, unvisited)
		}
		unvisited = tx.copyBelow(c, unvisited, s.copyBudget())
	})
	tx.pages.kept.add(c.copy, c.to)
	_, outcome := tx.Commit()
	switch outcome {
	case Done:
		c.to.Boundary()
		for _, number := range stale {
			delete(c.isStale, number)
		}
		c.unvisited, c.stale, c.newlyStale = unvisited, c.stale[len(stale):], 0
	case Retry:
		return false
	default:
		c.refused, c.wanted = true, s.env.Now
		if c.moving != nil {
			s.copies.restUntil = s.env.Now + restBeats*s.env.Beat
		}
	}
	if c.refused || s.nearlyDone(c) {
		s.env.Progress++
	}
	return true
}

// abandonCopy leaves a copy's pages to the search for orphans, since not all of them
// need be reachable from any one page.
func (s *Shard) abandonCopy(c *treeCopy) {
	s.copies.remove(c)
	s.orphans.searchAgain()
	s.env.Progress++
}
