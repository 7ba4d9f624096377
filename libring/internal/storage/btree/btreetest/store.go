// Package btreetest keeps a tree's pages on the heap, for tests of what is built on trees.
package btreetest

import (
	"crypto/subtle"
	"fmt"
	"maps"

	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Store is a btree.Store with transactions. Like the real one, it rolls each page back
// and applies its deltas, so a write that bypasses the undo log shows after an Abort.
type Store struct {
	// Pages are those that have been committed.
	Pages map[btree.PageID][]byte
	// Shipped counts the bytes of new pages and deltas, as a holder would get them.
	Shipped int

	pageSize int
	trees    uint64
	created  map[btree.PageID][]byte
	edited   map[btree.PageID]*btree.Undo
	freed    map[btree.PageID]bool
}

// New returns an empty store.
func New(pageSize int) *Store {
	return &Store{
		pageSize: pageSize, Pages: map[btree.PageID][]byte{},
		created: map[btree.PageID][]byte{}, edited: map[btree.PageID]*btree.Undo{}, freed: map[btree.PageID]bool{},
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
	if !ok {
		page, ok = s.Pages[id]
	}
	if !ok || s.freed[id] {
		panic(fmt.Sprintf("page %v does not exist", id))
	}
	return page
}

// Edit implements btree.Store.
func (s *Store) Edit(id btree.PageID, page []byte) *btree.Undo {
	if s.created[id] == nil && s.edited[id] == nil {
		s.edited[id] = new(btree.Undo)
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
	for id, undo := range s.edited {
		undo.RollBack()
		for at, delta := range undo.Deltas() {
			subtle.XORBytes(s.Pages[id][at:], s.Pages[id][at:at+len(delta)], delta)
			if !s.freed[id] {
				s.Shipped += opOverhead + len(delta)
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
	s.reset()
}

// Abort drops them.
func (s *Store) Abort() {
	for _, undo := range s.edited {
		undo.RollBack()
	}
	s.reset()
}

func (s *Store) reset() {
	clear(s.created)
	clear(s.edited)
	clear(s.freed)
}
