package shard

import (
	"bytes"
	"encoding/binary"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// A collection is a btree. Its head is the value of its key, and each of its pages is
// a record of its own in the same memgest, so that one batch changes them together.
// Pages are coded, located, compacted, scrubbed and handed off like any other record,
// but they have their own index, which keeps them out of scans, counts and eviction.
//
// Invariants:
//   - At most one head refers to a tree, and the tree's pages are in that head's memgest.
//   - Each change to a page comes with a new version of the head. Whoever has read the
//     head therefore waits for all the changes that it can see.
//   - A page outlives its head, and is then garbage.

// treeName names a tree. Its ID is a version, which is unique within its slot.
type treeName struct {
	slot uint16
	id   uint64
}

// treeOf returns the tree of a key's record. Its id is zero if the record has no pages.
func treeOf(r *arena.Record) treeName {
	if r.Type.IsCollection() {
		if id := btree.IDOf(r.Value); id != 0 {
			return treeName{keyslot.Of(r.Key), id}
		}
	}
	return treeName{}
}

type pageName struct {
	tree   treeName
	number btree.PageNumber
}

// pageKey is the key of a page's record: | tree 8 | slot 2 | number 6 |, little-endian.
type pageKey [16]byte

func (n pageName) key() (key pageKey) {
	binary.LittleEndian.PutUint64(key[:], n.tree.id)
	binary.LittleEndian.PutUint64(key[8:], uint64(n.number)<<16|uint64(n.tree.slot))
	return key
}

func pageNamed(key []byte) pageName {
	word := binary.LittleEndian.Uint64(key[8:])
	return pageName{treeName{uint16(word), binary.LittleEndian.Uint64(key)}, btree.PageNumber(word >> 16)}
}

// pageRecordSize returns what a page takes in an arena.
func pageRecordSize(content []byte) int {
	var key pageKey
	return (&arena.Record{Type: keytype.Page, Key: key[:], Value: content}).Size()
}

// storedPage is a page in an arena. Its pr is nil if there is no such page.
type storedPage struct {
	place
	hash  uint32
	bytes []byte
}

// pageSize is that of every node of every tree. It follows the block size, so that
// the simulator's tiny blocks give deep trees.
func (s *Shard) pageSize() int {
	return min(max(s.env.BlockSize/2, btree.MinPageSize), btree.MaxPageSize)
}

// findPage looks a page up. It reports false, and asks for blocks, if it cannot tell yet.
func (s *Shard) findPage(name pageName) (_ storedPage, known bool) {
	key := name.key()
	hash, known := s.Hash(key[:]), true
	var r arena.Record
	for _, e := range s.pages.Find(hash) {
		at := place{s.byID[e.Memgest()], e.Addr()}
		if !at.pr.fetch(at.addr, &r) {
			known = false
		} else if bytes.Equal(r.Key, key[:]) {
			return storedPage{at, hash, r.Value}, true
		}
	}
	return storedPage{}, known
}

func (s *Shard) insertPage(pr *primary, name pageName, content []byte) {
	key := name.key()
	hash := s.Hash(key[:])
	s.pages.Insert(hash, pr.at(pr.Arena.Insert(&arena.Record{Type: keytype.Page, Key: key[:], Value: content}, hash)))
	s.pageChanged(name, hash)
}

func (s *Shard) removePage(name pageName, page storedPage) {
	s.pages.Remove(page.hash, page.pr.at(page.addr))
	page.pr.Arena.Kill(page.addr)
	s.pageChanged(name, page.hash)
}

// pageChanged tells those that are copying the page's tree or slot.
func (s *Shard) pageChanged(name pageName, hash uint32) {
	s.copies.sourceChanged(name)
	s.exportPageChanged(name, hash)
}

// Pages returns the number of pages, garbage included.
func (s *Shard) Pages() int { return s.pages.Len() }

func (s *Shard) indexBytes() int64 { return s.index.Bytes() + s.pages.Bytes() }

// entryAt returns the entry of the record at a place, be it a key's or a page's, or nil.
func (s *Shard) entryAt(hash uint32, at place) *index.Entry {
	if e := s.index.Entry(hash, at.pr.at(at.addr)); e != nil {
		return e
	}
	return s.pages.Entry(hash, at.pr.at(at.addr))
}
