// Package btreetest keeps a tree's pages on the heap, for tests of what is built on trees.
package btreetest

import (
	"fmt"
	"maps"

	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Store is a btree.Store with transactions. Like the real one, it applies only the
// changes that a draft has noted, so a write that was not noted shows.
type Store struct {
	// Pages are those that have been committed.
	Pages map[btree.PageID][]byte
	// Shipped counts the bytes of new pages and deltas, as a holder would get them.
	Shipped int

	pageSize int
	trees    uint64
	created  map[btree.PageID][]byte
	edited   map[btree.PageID]*btree.Draft
	freed    map[btree.PageID]bool
}

// New returns an empty store.
func New(pageSize int) *Store {
	return &Store{
		pageSize: pageSize, Pages: map[btree.PageID][]byte{},
		created: map[btree.PageID][]byte{}, edited: map[btree.PageID]*btree.Draft{}, freed: map[btree.PageID]bool{},
	}
}

// PageSize implements btree.Store.
func (s *Store) PageSize() int { return s.pageSize }

// NewTree implements btree.Store.
func (s *Store) NewTree() uint64 {
	s.trees++
	return s.trees
}

// Read implements btree.Store.
func (s *Store) Read(id btree.PageID) []byte {
	page, ok := s.created[id]
	if draft := s.edited[id]; draft != nil {
		page, ok = draft.Bytes(), true
	}
	if !ok {
		page, ok = s.Pages[id]
	}
	if !ok || s.freed[id] {
		panic(fmt.Sprintf("page %v does not exist", id))
	}
	return page
}

// Edit implements btree.Store.
func (s *Store) Edit(id btree.PageID, page []byte) *btree.Draft {
	if s.created[id] == nil && s.edited[id] == nil {
		s.edited[id] = new(btree.Draft)
		s.edited[id].Reset(page)
	}
	return s.edited[id]
}

// Create implements btree.Store.
func (s *Store) Create(id btree.PageID, size int) []byte {
	s.created[id] = make([]byte, size)
	return s.created[id]
}

// Free implements btree.Store.
func (s *Store) Free(id btree.PageID) int {
	size := len(s.Read(id))
	s.freed[id] = true
	return size
}

// Recovering implements btree.Store.
func (s *Store) Recovering() bool { return true }

// Want implements btree.Store.
func (s *Store) Want(id btree.PageID) { s.Read(id) }

// Commit keeps the changes since the last Commit or Abort.
func (s *Store) Commit() {
	const opOverhead = 9
	for id, draft := range s.edited {
		for at, changed := range draft.Changes(s.Pages[id]) {
			copy(s.Pages[id][at:], changed)
			if !s.freed[id] {
				s.Shipped += opOverhead + len(changed)
			}
		}
	}
	for _, page := range s.created {
		s.Shipped += opOverhead + len(page)
	}
	maps.Copy(s.Pages, s.created)
	for id := range s.freed {
		delete(s.Pages, id)
	}
	s.Abort()
}

// Abort drops them.
func (s *Store) Abort() {
	clear(s.created)
	clear(s.edited)
	clear(s.freed)
}
