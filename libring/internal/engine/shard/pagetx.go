package shard

import (
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// pageChanges is the part of a transaction that concerns pages.
//
// Changes to a tree last only if, at the commit, some key still refers to that tree.
// If the key was deleted, replaced or copied to another memgest, they are dropped, and
// the tree stays just as its stored head describes it until it is collected.
type pageChanges struct {
	staged ordered[pageName, stagedPage]
	// kept holds, from the admission on, the trees whose changes last, and their memgests.
	kept ordered[treeName, *primary]
	// paged is set if some write has had a tree, and renamed if one took it from another key.
	paged, renamed bool
	// claimed are the background copies that the transaction completes.
	claimed []*treeCopy
	// drafts are used again; the first inUse are taken.
	drafts []*btree.Draft
	inUse  int
	// recent are the last stored pages that were read, which a change is about to edit.
	recent     [8]recentPage
	recentNext int
}

type recentPage struct {
	name pageName
	storedPage
}

// stagedPage is a page that is new, edited or freed.
type stagedPage struct {
	stored  storedPage
	draft   *btree.Draft
	created []byte
	freed   bool
}

func (p *pageChanges) reset() {
	const keepDrafts = 64
	p.staged.reset()
	p.kept.reset()
	p.paged, p.renamed, p.claimed, p.inUse = false, false, nil, 0
	if len(p.drafts) > keepDrafts {
		p.drafts = append([]*btree.Draft(nil), p.drafts[:keepDrafts]...)
	}
	clear(p.recent[:min(p.recentNext, len(p.recent))])
	p.recentNext = 0
}

func (p *pageChanges) untouched() bool {
	return !p.paged && p.recentNext+len(p.staged.keys)+len(p.kept.keys) == 0
}

func (tx *Tx) newTree() uint64 {
	id := tx.nextVersion()
	if id == 0 {
		panic(unwind{})
	}
	return id
}

// storedPage looks a page up in the arenas, or unwinds if that must wait.
func (tx *Tx) storedPage(name pageName) storedPage {
	p := &tx.pages
	for i := range min(p.recentNext, len(p.recent)) {
		if p.recent[i].name == name {
			return p.recent[i].storedPage
		}
	}
	page, known := tx.s.findPage(name)
	if !known {
		tx.s.clock.PageEvents.Awaited++
		tx.retry = true
		panic(unwind{})
	}
	p.recent[p.recentNext%len(p.recent)] = recentPage{name, page}
	p.recentNext++
	return page
}

// readPage returns a page as the transaction sees it, or nil if there is none.
func (tx *Tx) readPage(name pageName) []byte {
	switch page := tx.pages.staged.find(name); {
	case page == nil:
		return tx.storedPage(name).bytes
	case page.freed:
		return nil
	case page.draft != nil:
		return page.draft.Bytes()
	default:
		return page.created
	}
}

// editPage returns the draft of a stored node, or nil for one that is new.
func (tx *Tx) editPage(name pageName) *btree.Draft {
	p := &tx.pages
	if page := p.staged.find(name); page != nil {
		return page.draft
	}
	stored := tx.storedPage(name)
	if p.inUse == len(p.drafts) {
		p.drafts = append(p.drafts, new(btree.Draft))
	}
	draft := p.drafts[p.inUse]
	p.inUse++
	draft.Reset(stored.bytes)
	p.staged.add(name, stagedPage{stored: stored, draft: draft})
	return draft
}

func (tx *Tx) createPage(name pageName, size int) []byte {
	return tx.pages.staged.add(name, stagedPage{created: make([]byte, size)}).created
}

func (tx *Tx) freePage(name pageName) {
	if page := tx.pages.staged.find(name); page != nil {
		page.freed, page.created = true, nil
	} else {
		tx.pages.staged.add(name, stagedPage{stored: tx.storedPage(name), freed: true})
	}
}

// placeTrees gives each write that refers to a tree one that it alone has, in its own
// memgest. That may take a copy, and so make the commit wait.
func (tx *Tx) placeTrees() {
	lingering := tx.lingeringTrees()
	for i := range tx.writes {
		w := &tx.writes[i]
		if w.to == nil || w.tree.id == 0 {
			continue
		}
		if w.pagesIn != 0 && (w.pagesIn != w.to.ID || lingering[w.tree] != nil && lingering[w.tree] != w) {
			tx.copyTree(w)
		}
		invariant.Assert(tx.pages.kept.find(w.tree) == nil, "no two keys share a tree")
		tx.pages.kept.add(w.tree, w.to)
	}
}

// lingeringTrees returns the trees whose old heads outlast the commit, because a
// fallback or another memgest is involved. A renamed key cannot take such a tree with
// it: after a crash, both heads might be there.
func (tx *Tx) lingeringTrees() (trees map[treeName]*write) {
	if !tx.pages.renamed {
		return nil
	}
	trees = map[treeName]*write{}
	for i := range tx.writes {
		if w := &tx.writes[i]; w.old.pr != nil && (w.old.kept.pr != nil || w.to != nil && w.to != w.old.pr) {
			var r arena.Record
			w.old.pr.Arena.Read(w.old.addr, &r)
			trees[treeOf(&r)] = w
		}
	}
	return trees
}

// admitPages adds the new pages to what their memgests need, and returns the size of
// the changes in the log.
func (tx *Tx) admitPages() (logged int) {
	p := &tx.pages
	for i, name := range p.staged.keys {
		to, page := p.kept.find(name.tree), &p.staged.values[i]
		switch {
		case to == nil:
		case page.created != nil:
			size := pageRecordSize(page.created)
			(*to).demand = demand{bytes: (*to).demand.bytes + size, newKeys: true}
			logged += opOverhead + size
		case page.freed:
			logged += opOverhead
		default:
			logged += opOverhead + len(page.stored.bytes)
		}
	}
	return logged
}

// patchPages applies the drafts.
func (tx *Tx) patchPages() {
	var stored arena.Record
	p := &tx.pages
	for i, name := range p.staged.keys {
		if page := &p.staged.values[i]; page.draft != nil && !page.freed && p.kept.find(name.tree) != nil {
			// Finding room may have moved the arena's memory since the page was read.
			page.stored.pr.Arena.Read(page.stored.addr, &stored)
			for offset, changed := range page.draft.Changes(stored.Value) {
				page.stored.pr.Arena.PatchValue(page.stored.addr, offset, changed)
			}
			tx.s.pageChanged(name, page.stored.hash)
		}
	}
}

func (tx *Tx) insertPages() {
	p := &tx.pages
	for i, name := range p.staged.keys {
		if to, content := p.kept.find(name.tree), p.staged.values[i].created; to != nil && content != nil {
			tx.s.insertPage(*to, name, content)
			tx.s.garbage.earned++
		}
	}
}

// finishPages frees pages, and takes over the trees that were copied.
func (tx *Tx) finishPages() {
	s, p := tx.s, &tx.pages
	for i, name := range p.staged.keys {
		if page := &p.staged.values[i]; page.freed && page.stored.pr != nil && p.kept.find(name.tree) != nil {
			s.removePage(name, page.stored)
		}
	}
	for _, tree := range p.kept.keys {
		s.orphans.markLive(tree)
	}
	for _, c := range p.claimed {
		if p.kept.find(c.copy) != nil {
			s.copies.remove(c)
			s.clock.PageEvents.CopiesFinished++
		}
	}
}
