package shard

import (
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Collection is a key's tree, open for one command. It may only be used inside Guard.
// Once it has been changed it must be saved or discarded before the command ends.
type Collection struct {
	btree.Tree
	Key  []byte
	Type keytype.Type
	// Exists is false for one that Create returned, until it is saved.
	Exists bool
	// Deadline is the key's, and is saved with it.
	Deadline int64

	store pageStore
	// pagesIn is as in Item.
	pagesIn cluster.MemgestID
	// settled is set once it has been saved or discarded.
	settled bool
}

// unwind is the panic that leaves a command which cannot go on. The transaction
// already says why.
type unwind struct{}

// Guard runs a command that may use collections. If the command needs a page whose
// block has yet to be decoded, it is cut short there, and the commit says Retry.
func (tx *Tx) Guard(command func()) {
	defer tx.endCommand()
	command()
	for _, c := range tx.collections[:tx.opened] {
		invariant.Assert(c.settled || !c.Changed(), "a collection that was changed is saved or discarded")
	}
}

func (tx *Tx) endCommand() {
	tx.opened = 0
	switch r := recover().(type) {
	case nil, unwind:
	default:
		panic(r)
	}
}

// Open returns the collection that an item of this transaction holds. A command that
// opens a key twice gets the same one.
func (tx *Tx) Open(item Item) *Collection {
	invariant.Assert(item.Type.IsCollection(), "only a collection is opened")
	if c := tx.alreadyOpen(item.Key); c != nil {
		return c
	}
	c := tx.nextCollection(item.Key, item.Type)
	c.load(&item)
	return c
}

func (c *Collection) load(item *Item) {
	c.Exists, c.Deadline, c.pagesIn = true, item.Deadline, item.pagesIn
	c.Open(&c.store, item.Value)
}

// OpenAbsent is Open for a key that does not exist. The collection is empty.
func (tx *Tx) OpenAbsent(key []byte, t keytype.Type) *Collection {
	if c := tx.alreadyOpen(key); c != nil && c.Type == t {
		return c
	}
	return tx.Create(key, t)
}

// Create returns an empty collection that replaces whatever the key holds, if it is
// saved. The key's old collection can be read meanwhile.
func (tx *Tx) Create(key []byte, t keytype.Type) *Collection {
	c := tx.nextCollection(key, t)
	c.Reset(&c.store)
	return c
}

// alreadyOpen looks only at the first few collections. A command that opens more
// only reads them, and searching would make it quadratic.
func (tx *Tx) alreadyOpen(key []byte) *Collection {
	const searched = 4
	for _, c := range tx.collections[:min(tx.opened, searched)] {
		if !c.settled && string(c.Key) == string(key) {
			return c
		}
	}
	return nil
}

func (tx *Tx) nextCollection(key []byte, t keytype.Type) *Collection {
	// An earlier command may have been cut short, and left a tree half changed.
	if tx.retry || tx.lost || tx.full {
		panic(unwind{})
	}
	if tx.opened == len(tx.collections) {
		tx.collections = append(tx.collections, new(Collection))
	}
	c := tx.collections[tx.opened]
	tx.opened++
	c.Key, c.Type, c.Exists, c.Deadline, c.pagesIn, c.settled = key, t, false, 0, 0, false
	c.store = pageStore{tx: tx, key: key}
	return c
}

// Save stages the collection as its key's value, as Put does. It must not be used again.
func (tx *Tx) Save(c *Collection) (version uint64) {
	const longestHead = btree.MaxPageSize + btree.MaxMeta + 64
	head := tx.keep(c.AppendHead(tx.spare(longestHead)))
	c.Exists, c.settled = true, true
	if c.Header().Pages == 0 {
		c.pagesIn = 0
	}
	return tx.PutItem(c.Key, Item{Key: c.Key, Type: c.Type, Value: head, Deadline: c.Deadline, pagesIn: c.pagesIn}, 0)
}

// Discard stages the removal of the collection's key. It must not be used again.
func (tx *Tx) Discard(c *Collection) {
	c.Exists, c.settled = false, true
	tx.Delete(c.Key)
}

// PutCopy is PutItem for an item whose own key goes on holding it too.
func (tx *Tx) PutCopy(key []byte, item Item, memgest cluster.MemgestID) (version uint64) {
	item.pagesIn = 0 // the copy's pages go wherever its head does
	version = tx.PutItem(key, item, memgest)
	if w := tx.staged(key, tx.s.Hash(key)); w.tree.id != 0 && !tx.retry && !tx.lost && !tx.closing && !tx.full {
		tx.Guard(func() { tx.copyTree(w) })
	}
	return version
}

// pageStore is the btree.Store of one collection.
type pageStore struct {
	tx  *Tx
	key []byte
	// slot is that of key. Most collections have no pages, and never need it.
	slot    uint16
	hasSlot bool
}

func (p *pageStore) name(id btree.PageID) pageName {
	if !p.hasSlot {
		p.slot, p.hasSlot = keyslot.Of(p.key), true
	}
	return pageName{treeName{p.slot, id.Tree}, id.Number}
}

func (p *pageStore) PageSize() int   { return p.tx.s.pageSize() }
func (p *pageStore) NewTree() uint64 { return p.tx.newTree() }

func (p *pageStore) Read(id btree.PageID) []byte {
	page := p.tx.readPage(p.name(id))
	if page == nil {
		// Only a loss takes a page from under its head. The key can still be deleted.
		p.tx.lost = true
		panic(unwind{})
	}
	return page
}

func (p *pageStore) Edit(id btree.PageID, _ []byte) *btree.Draft { return p.tx.editPage(p.name(id)) }

func (p *pageStore) Create(id btree.PageID, size int) []byte {
	return p.tx.createPage(p.name(id), size)
}

func (p *pageStore) Free(id btree.PageID) int {
	size := len(p.Read(id))
	p.tx.freePage(p.name(id))
	return size
}

func (p *pageStore) Recovering() bool { return p.tx.s.recovering() }

func (p *pageStore) Want(id btree.PageID) {
	key := p.name(id).key()
	for _, e := range p.tx.s.pages.Find(p.tx.s.Hash(key[:])) {
		pr := p.tx.s.byID[e.Memgest()]
		pr.Demand(pr.Arena.Lacks(e.Addr()))
	}
}

// recovering reports whether some block has yet to be decoded.
func (s *Shard) recovering() bool {
	for _, pr := range s.primaries {
		if pr.Arena.Missing() > 0 {
			return true
		}
	}
	return false
}
