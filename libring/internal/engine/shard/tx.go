package shard

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Item is a key and what it holds. Its slices are valid until the transaction
// ends.
type Item struct {
	Key, Value []byte
	Version    uint64
	// Deadline is in Unix milliseconds. Zero means never.
	Deadline int64
	Memgest  cluster.MemgestID
	// Kept is the memgest that keeps an older, more reliable version, if any.
	Kept cluster.MemgestID
	// Fallback: this is such a version, and the newer one has been lost.
	Fallback bool
	// Type says what Value is. That of a collection is its head; see Tx.Open.
	Type keytype.Type
	// pagesIn is the memgest that stores a collection's pages. It is zero if it has none,
	// or if this transaction has made them all.
	pagesIn cluster.MemgestID
}

// Size returns the bytes of a string, or those that a collection takes.
func (item *Item) Size() int64 {
	if item.Type.IsCollection() {
		return int64(len(item.Value)) + btree.HeaderOf(item.Value).Bytes
	}
	return int64(len(item.Value))
}

// Tx stages writes, which its own reads see and Commit applies all or nothing.
// A shard has one Tx, which is used again and again.
type Tx struct {
	s      *Shard
	writes []write
	// byHash finds a key's latest write once there are too many to search.
	byHash map[uint32]int
	// copies holds keys and values that pointed into an arena.
	copies []byte
	// saw lists the uncommitted changes that the transaction depends on.
	saw []wait
	// What stops the commit, if anything.
	retry, lost, closing, full bool
	// sawHash is the hash of a key behind those changes. sawMore is set if
	// they concern other keys too, or if one of them is a delete.
	sawHash uint32
	sawMore bool
	// upkeep marks a transaction that no client asked for.
	upkeep bool
	// sawAll makes the reply wait for every change so far.
	sawAll bool

	stringPatches
	pages pageChanges
	// collections are used again; the running command has the first opened of them.
	collections []*Collection
	opened      int
	// limited counts the Puts that the memory limit applies to.
	limited int
	// keyOnly is set during a Look.
	keyOnly  bool
	checked  checked
	upcoming upcoming
	lastRead lastRead
	// putIn is the memgest of the last Put.
	putIn cluster.MemgestID
}

// lastRead is the stored record that a transaction used last. Most writes follow a read
// of their key, and need not look it up and check it again.
type lastRead struct {
	key []byte
	holding
}

// is reports whether the record is this key's, and no damage has been found near it since.
func (l *lastRead) is(key []byte) bool {
	return l.pr != nil && bytes.Equal(l.key, key) && l.pr.Arena.Missing() == 0
}

// write is the final state of one key.
type write struct {
	arena.Record
	hash uint32
	to   *primary // nil for a delete
	old  holding
	// keep asks for the old record to stay, if the new one is less reliable.
	keep bool
	// expiry marks a write that only collects an expired record, or expired fields.
	expiry bool
	// revives marks a new key in the place of one that was deleted or expired.
	revives bool
	// private says that nothing else points into Value, so String.Write may change it.
	private bool
	// patchList, unless zero, numbers the write's patches; see stringPatches.
	patchList int32
	// sameHash is the previous write with this hash, or -1.
	sameHash int
	// tree is that of a collection with pages, and pagesIn is as in Item.
	tree    treeName
	pagesIn cluster.MemgestID
}

// place is where a record lies. pr is nil if there is none.
type place struct {
	pr   *primary
	addr uint64
}

// holding is where a key's record lies, and the one kept behind it, if any.
type holding struct {
	place
	kept place
}

const searchable = 8

// Get returns a key's item, if it exists. If that cannot be known, it reports
// none and the commit fails.
func (tx *Tx) Get(key []byte) (Item, bool) { return tx.get(key, !tx.upkeep) }

// Look is Get for a caller that only asks about a key, as EXISTS and TTL do. It does
// not count as a use, so it neither saves the key from eviction nor keeps it hot.
// The value has its length, but its bytes may be unchecked and must not be read.
func (tx *Tx) Look(key []byte) (Item, bool) {
	tx.keyOnly = true
	item, ok := tx.get(key, false)
	tx.keyOnly = false
	return item, ok
}

func (tx *Tx) get(key []byte, use bool) (Item, bool) {
	item, ok, staged := tx.read(key, use)
	if !ok && !staged && tx.s.lost {
		tx.lost = true
	}
	return item, ok
}

// Peek is Get for a caller that will replace the key whatever it held, and so
// can take a key that may have been lost for absent.
func (tx *Tx) Peek(key []byte) (Item, bool) {
	item, ok, _ := tx.read(key, !tx.upkeep)
	return item, ok
}

func (tx *Tx) read(key []byte, use bool) (item Item, ok, staged bool) {
	hash := tx.s.Hash(key)
	if w := tx.staged(key, hash); w != nil {
		if w.to == nil {
			return Item{}, false, true
		}
		if !tx.keyOnly {
			if w.private = false; w.patched() {
				tx.flatten(w)
			}
		}
		holding{place: place{pr: w.to}}.describe(&w.Record, &item)
		item.pagesIn = w.pagesIn
		return item, true, true
	}
	var r arena.Record
	at := tx.find(key, hash, &r, use)
	if at.pr == nil {
		return Item{}, false, false
	}
	if tx.s.expired(&r) {
		// The miss waits for a logged delete, so no slower clock can undo it.
		tx.stage(key, hash, at).expiry = true
		return Item{}, false, true
	}
	if use && !tx.keyOnly {
		tx.lastRead = lastRead{r.Key, at}
	}
	if at.describe(&r, &item); item.Type == keytype.Hash && !tx.upkeep && tx.s.hasDueFields(&item) {
		return tx.readWithoutDueFields(item, tx.keyOnly && !use)
	}
	return item, true, false
}

func (h holding) item(r *arena.Record) (item Item) {
	h.describe(r, &item)
	return item
}

// describe fills an empty item. That is quicker than returning one, which is copied twice.
func (h holding) describe(r *arena.Record, item *Item) {
	item.Key, item.Value, item.Version, item.Deadline = r.Key, r.Value, r.Version, r.Deadline
	item.Memgest, item.Fallback, item.Type = h.pr.ID, r.Kept, r.Type
	if r.Type.IsCollection() && btree.IDOf(r.Value) != 0 {
		item.pagesIn = h.pr.ID
	}
	if h.kept.pr != nil {
		item.Kept = h.kept.pr.ID
	}
}

func (s *Shard) expired(r *arena.Record) bool { return r.Deadline != 0 && r.Deadline <= s.clock.Wall }

// Put stages a write and returns its version. With memgest zero, a key stays
// where it is and a new key goes where the rules say. The caller must leave key and
// value alone until the transaction ends.
func (tx *Tx) Put(key, value []byte, memgest cluster.MemgestID, deadline int64) (version uint64) {
	return tx.put(tx.open(key), value, memgest, deadline, 0)
}

// PutItem is Put for the value, type and deadline of an item of this transaction. If
// the item is another key's, that key must then be deleted; see PutCopy.
func (tx *Tx) PutItem(key []byte, item Item, memgest cluster.MemgestID) (version uint64) {
	w := tx.open(key)
	if version = tx.put(w, item.Value, memgest, item.Deadline, item.pagesIn); version == 0 {
		return 0
	}
	if w.Type = item.Type; w.Type != keytype.String {
		w.Capacity = 0
	}
	if w.tree = treeOf(&w.Record); w.tree.id != 0 {
		tx.pages.paged, tx.pages.renamed = true, tx.pages.renamed || !bytes.Equal(key, item.Key)
	}
	return version
}

func (tx *Tx) put(w *write, value []byte, memgest cluster.MemgestID, deadline int64, pagesIn cluster.MemgestID) (version uint64) {
	s := tx.s
	tx.limited++
	w.revives = w.revives || w.to == nil
	switch {
	case memgest != 0:
		to := s.byID[memgest%(cluster.MaxMemgests+1)]
		if to == nil || to.Closing && to != w.to {
			tx.closing = true
			return 0
		}
		w.to = to
	case w.to == nil:
		w.to = s.home(w.Key)
	}
	// A write takes its key out of a memgest that is being deleted. A collection with
	// pages is left to upkeep, since the write would have to wait for them to be copied.
	if w.to.Closing && w.to.MoveTo != 0 && w.to.ID != pagesIn {
		w.to, w.keep = s.byID[w.to.MoveTo], w.keep || w.old.pr == w.to
	}
	tx.putIn = w.to.ID
	if version = tx.nextVersion(); version != 0 {
		w.Value, w.Version, w.Deadline, w.expiry = tx.hold(value), version, deadline, false
		w.Type, w.tree, w.pagesIn = keytype.String, treeName{}, pagesIn
		w.Capacity, w.private = tx.capacityFor(value), false
	}
	return version
}

// PutIn follows a Put, and returns the memgest that it goes to if the commit succeeds.
func (tx *Tx) PutIn() cluster.MemgestID { return tx.putIn }

// nextVersion returns zero, and makes the commit wait, if the era has none left. The
// leader has then been asked for a new one.
func (tx *Tx) nextVersion() uint64 {
	s := tx.s
	version := s.versions.next()
	if version == 0 {
		tx.retry = true
		return 0
	}
	return version
}

// Keep follows a Put. If that takes the key to a less reliable memgest, its last
// reliable version stays behind, to be served if the new one is lost. It stays
// until the key is deleted, or changes memgest without Keep.
func (tx *Tx) Keep(key []byte) {
	if w := tx.staged(key, tx.s.Hash(key)); w != nil {
		w.keep = true
	}
}

// AllowWhenFull follows a Put that only gives a stored value another deadline or
// name. Redis runs such commands on a full node, since they are how a user makes room.
// A transaction whose every Put is allowed goes past the memory limit if it must.
func (tx *Tx) AllowWhenFull() { tx.limited-- }

// Delete stages the removal of a key.
func (tx *Tx) Delete(key []byte) {
	w := tx.open(key)
	w.expiry = w.expiry && w.to == nil
	w.to, w.Value, w.Capacity, w.private = nil, nil, 0, false
}

// open returns the staged write for a key, making one if need be. Its to is
// the memgest that the key is in now.
func (tx *Tx) open(key []byte) *write {
	hash := tx.s.Hash(key)
	if w := tx.staged(key, hash); w != nil {
		if w.patched() {
			tx.flatten(w)
		}
		return w
	}
	if last := &tx.lastRead; last.is(key) {
		if last.pr.thermostat != nil {
			last.pr.thermostat.used(hash, last.pr)
		}
		w := tx.stage(key, hash, last.holding)
		w.to = last.pr
		return w
	}
	var r arena.Record
	at := tx.find(key, hash, &r, !tx.upkeep)
	w := tx.stage(key, hash, at)
	if at.pr != nil {
		if w.expiry = tx.s.expired(&r); !w.expiry {
			w.to = at.pr
		}
	}
	return w
}

func (tx *Tx) stage(key []byte, hash uint32, old holding) *write {
	tx.writes = append(tx.writes, write{Record: arena.Record{Key: tx.hold(key)}, hash: hash, old: old, sameHash: -1})
	n := len(tx.writes)
	if n > searchable {
		from := n - 1
		if tx.byHash == nil {
			tx.byHash, from = map[uint32]int{}, 0
		}
		for i := from; i < n; i++ {
			if prev, ok := tx.byHash[tx.writes[i].hash]; ok {
				tx.writes[i].sameHash = prev
			}
			tx.byHash[tx.writes[i].hash] = i
		}
	}
	return &tx.writes[n-1]
}

func (tx *Tx) staged(key []byte, hash uint32) *write {
	if tx.byHash == nil {
		for i := range tx.writes {
			if w := &tx.writes[i]; w.hash == hash && bytes.Equal(w.Key, key) {
				return w
			}
		}
		return nil
	}
	for i, ok := tx.byHash[hash]; ok && i >= 0; i = tx.writes[i].sameHash {
		if bytes.Equal(tx.writes[i].Key, key) {
			return &tx.writes[i]
		}
	}
	return nil
}

// hold returns b, or a copy if the commit could move or overwrite it.
func (tx *Tx) hold(b []byte) []byte {
	for _, pr := range tx.s.primaries {
		if pr.Arena.Contains(b) {
			return tx.keep(append(tx.spare(len(b)), b...))
		}
	}
	return b
}

// spare returns an empty slice with room for n bytes. What is appended to it lasts until
// the transaction ends if it is then given to keep.
func (tx *Tx) spare(n int) []byte {
	// Growing the buffer would copy what earlier writes still point into.
	if n > cap(tx.copies)-len(tx.copies) {
		tx.copies = make([]byte, 0, max(n, min(2*cap(tx.copies), 64<<10)))
	}
	return tx.copies[len(tx.copies):]
}

func (tx *Tx) keep(b []byte) []byte {
	tx.copies = tx.copies[:len(tx.copies)+len(b)]
	return b
}

func (tx *Tx) depend(pr *primary, seq uint64) {
	for i := range tx.saw {
		if tx.saw[i].pr == pr {
			tx.saw[i].seq = max(tx.saw[i].seq, seq)
			return
		}
	}
	tx.saw = append(tx.saw, wait{pr, seq})
}

// Abort ends the transaction with no effect.
func (tx *Tx) Abort() {
	clear(tx.writes)
	if tx.full = false; !tx.pages.untouched() {
		tx.pages.reset()
	}
	if len(tx.lists) > 0 {
		tx.resetPatches()
	}
	if len(tx.collections) > 64 {
		tx.collections = nil
	}
	tx.writes, tx.saw, tx.copies, tx.byHash = tx.writes[:0], tx.saw[:0], tx.copies[:0], nil
	tx.retry, tx.lost, tx.closing, tx.sawMore, tx.sawAll, tx.upkeep = false, false, false, false, false, false
	tx.limited, tx.putIn, tx.lastRead = 0, 0, lastRead{}
	if cap(tx.writes) > 1024 || cap(tx.copies) > 256<<10 {
		tx.writes, tx.copies = nil, nil
	}
}
