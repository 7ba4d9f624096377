package shard

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// PageEvents counts the rarer things that happen to pages, so that tests can tell that
// they have reached them.
type PageEvents struct {
	// CopiesFinished counts the background copies that a head came to refer to.
	CopiesFinished int
	OrphansFreed   int
	// Awaited counts the times that a transaction had to wait for a page's block.
	Awaited int
	// Received counts the pages that came by handoff.
	Received int
	// BrokenTrees counts the collections that were dropped for having lost a page.
	BrokenTrees int
}

// CheckTrees reads every collection, and says what is wrong, if anything. Garbage that
// has yet to be freed counts as wrong, so it suits only a shard that is at rest.
func (s *Shard) CheckTrees() error {
	if !s.ready {
		return errors.New("the shard is not ready")
	}
	// unclaimed has the pages of each tree that no head has accounted for.
	unclaimed := map[treeName]int64{}
	var r arena.Record
	for e := range s.pages.All() {
		if !s.placeOf(e).pr.fetch(e.Addr(), &r) {
			return errors.New("a page has yet to be decoded")
		}
		tree := pageNamed(r.Key).tree
		if !slices.ContainsFunc(s.copies.running, func(c *treeCopy) bool { return c.copy == tree }) {
			unclaimed[tree]++
		}
	}
	for e := range s.index.All() {
		if !s.placeOf(e).pr.fetch(e.Addr(), &r) {
			return errors.New("a key has yet to be decoded")
		}
		if !r.Type.IsCollection() {
			continue
		}
		if err := s.checkTree(s.placeOf(e), &r, unclaimed[treeOf(&r)]); err != nil {
			return fmt.Errorf("the %v at %q: %w", r.Type, r.Key, err)
		}
		delete(unclaimed, treeOf(&r))
	}
	if len(unclaimed) > 0 {
		return fmt.Errorf("no head refers to these trees, which have so many pages: %v", unclaimed)
	}
	return nil
}

// inKeyOrder is false for a list, and for a small hash or set, which has no meta and
// keeps its members in the order in which they came.
func inKeyOrder(c *Collection) bool {
	if c.Type == keytype.Hash || c.Type == keytype.Set {
		return len(c.Meta()) > 0
	}
	return c.Type != keytype.List
}

// checkTree checks the tree of one head, of which the shard has so many pages.
func (s *Shard) checkTree(at place, head *arena.Record, pages int64) error {
	tx := &s.tx
	defer tx.Abort()
	err := errors.New("a page is missing") // unless Check returns
	tx.Guard(func() {
		c := tx.Open(holding{place: at}.item(head))
		if err = c.Check(inKeyOrder(c)); err == nil && c.Header().Pages != pages {
			err = fmt.Errorf("it refers to %d pages, and the shard has %d", c.Header().Pages, pages)
		}
	})
	return err
}
