package raftdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"slices"
)

// This file checks the structure of a bbolt file before bbolt sees it. bbolt trusts
// its pages: given damaged ones it panics, faults, recurses without end, or quietly
// goes back one transaction. Its own Tx.Check is no safer, so the pages are read
// here, with every offset checked. Version 2 of the format, in native byte order:
//
//	page            id:8 | kind:2 | count:2 | further pages:4 | count elements | keys and values
//	branch element  key offset:4 | key size:4 | child page:8
//	leaf element    is a bucket:4 | key offset:4 | key size:4 | value size:4
//	bucket          root page:8 | sequence:8 | its only leaf, if the root page is 0
//	meta            magic:4 | version:4 | page size:4 | flags:4 | bucket | freelist page:8 | pages:8 | transaction:8 | FNV-1a:8
//
// An offset counts from its element. Pages 0 and 1 are the metas of the last two
// transactions, and a freelist page has page numbers for elements.
const (
	headerSize, elementSize, bucketSize, metaSize = 16, 16, 16, 64

	branchPage, leafPage, freelistPage = 0x01, 0x02, 0x10

	magic, formatVersion = 0xED0CDAED, 2
)

var native = binary.NativeEndian

type meta struct{ pageSize, root, freelist, pages, transaction uint64 }

// pageReader visits each page of a file once.
type pageReader struct {
	file io.ReaderAt
	meta
	seen []bool
}

// visitor is given the entries of one bucket, in order.
type visitor func(key, value []byte, isBucket bool) error

// readPages calls visit with every record of every bucket, and returns the names of
// the buckets and the number of the last transaction. It fails unless each page is
// either in use exactly once or free.
func readPages(file io.ReaderAt, size int64, visit func(bucket string, key, value []byte) error) (buckets []string, transaction uint64, err error) {
	r := pageReader{file: file}
	if r.meta, err = latestMeta(file); err != nil {
		return nil, 0, err
	}
	if r.pages < 4 || r.pages > uint64(size)/r.pageSize {
		return nil, 0, fmt.Errorf("it is cut short: it has %d bytes, and should have %d", size, r.pages*r.pageSize)
	}
	r.seen = make([]bool, r.pages)
	r.seen[0], r.seen[1] = true, true
	err = r.tree(r.root, nil, inOrder(func(name, bucket []byte, isBucket bool) error {
		if !isBucket || len(bucket) < bucketSize {
			return errors.New("its list of buckets is unreadable")
		}
		buckets = append(buckets, string(name))
		records := inOrder(func(key, value []byte, isBucket bool) error {
			if isBucket {
				return fmt.Errorf("a record of bucket %q is marked as a bucket", name)
			}
			return visit(string(name), key, value)
		})
		if root := native.Uint64(bucket); root != 0 {
			return r.tree(root, nil, records)
		}
		return r.node(bucket[bucketSize:], nil, records)
	}))
	if err == nil {
		err = r.freePages()
	}
	if lost := slices.Index(r.seen, false); err == nil && lost >= 0 {
		err = fmt.Errorf("page %d is neither in use nor free", lost)
	}
	return buckets, r.transaction, err
}

// latestMeta requires both metas to be sound. If one is not, it may have been the
// later, and going on from the other would take back a vote or an entry.
func latestMeta(file io.ReaderAt) (meta, error) {
	first, err := readMeta(file, 0)
	if err != nil {
		return meta{}, err
	}
	second, err := readMeta(file, first.pageSize)
	switch {
	case err != nil:
		return meta{}, err
	case first.transaction%2 != 0: // bbolt writes even transactions to the first.
	case first.transaction == second.transaction+1:
		return first, nil
	case second.transaction == first.transaction+1:
		return second, nil
	}
	return meta{}, errors.New("its two headers are not of consecutive transactions")
}

func readMeta(file io.ReaderAt, at uint64) (meta, error) {
	b := make([]byte, metaSize)
	if _, err := file.ReadAt(b, int64(at)+headerSize); errors.Is(err, io.EOF) {
		return meta{}, errors.New("it is cut short, within its headers")
	} else if err != nil {
		return meta{}, err
	}
	sum := fnv.New64a()
	sum.Write(b[:56])
	m := meta{uint64(native.Uint32(b[8:])), native.Uint64(b[16:]), native.Uint64(b[32:]), native.Uint64(b[40:]), native.Uint64(b[48:])}
	if native.Uint32(b) != magic || native.Uint32(b[4:]) != formatVersion || native.Uint64(b[56:]) != sum.Sum64() || m.pageSize < headerSize+metaSize {
		return meta{}, fmt.Errorf("the header at byte %d fails its checksum", at)
	}
	return m, nil
}

// claim notes that a page has been accounted for.
func (r *pageReader) claim(id uint64) error {
	if id >= r.pages || r.seen[id] {
		return fmt.Errorf("page %d is used twice, or lies past the end", id)
	}
	r.seen[id] = true
	return nil
}

// page reads a page, and those that it runs on into.
func (r *pageReader) page(id uint64) ([]byte, error) {
	if err := r.claim(id); err != nil {
		return nil, err
	}
	header := make([]byte, headerSize)
	if _, err := r.file.ReadAt(header, int64(id*r.pageSize)); err != nil {
		return nil, err
	}
	if native.Uint64(header) != id {
		return nil, fmt.Errorf("page %d has been overwritten", id)
	}
	further := uint64(native.Uint32(header[12:]))
	for i := range further {
		if err := r.claim(id + 1 + i); err != nil {
			return nil, err
		}
	}
	page := make([]byte, (1+further)*r.pageSize)
	_, err := r.file.ReadAt(page, int64(id*r.pageSize))
	return page, err
}

// tree visits the entries under a page. Its parent, if it has one, gives the key
// that it must start with.
func (r *pageReader) tree(id uint64, first []byte, visit visitor) error {
	page, err := r.page(id)
	if err != nil {
		return err
	}
	return r.node(page, first, visit)
}

func (r *pageReader) node(page, first []byte, visit visitor) error {
	if len(page) < headerSize {
		return errors.New("a bucket is cut short")
	}
	id, kind, count := native.Uint64(page), native.Uint16(page[8:]), uint64(native.Uint16(page[10:]))
	broken := fmt.Errorf("page %d is unreadable", id)
	// The keys and values are packed behind the elements, with no gaps.
	next := headerSize + count*elementSize
	isBranch := kind == branchPage && id != 0
	if !isBranch && kind != leafPage || next > uint64(len(page)) || count == 0 && (isBranch || first != nil) {
		return broken
	}
	for i := range count {
		at := headerSize + i*elementSize
		field := func(n uint64) uint64 { return uint64(native.Uint32(page[at+4*n:])) }
		flags, offset, keySize, valueSize := field(0), field(1), field(2), field(3)
		if isBranch {
			flags, offset, keySize, valueSize = 0, field(0), field(1), 0
		}
		if flags > 1 || at+offset != next || keySize == 0 || next+keySize+valueSize > uint64(len(page)) {
			return broken
		}
		key, value := page[next:][:keySize], page[next+keySize:][:valueSize]
		next += keySize + valueSize
		var err error
		switch {
		case i == 0 && first != nil && !bytes.Equal(key, first):
			err = broken
		case isBranch:
			err = r.tree(native.Uint64(page[at+8:]), key, visit)
		default:
			err = visit(key, value, flags == 1)
		}
		if err != nil {
			return err
		}
	}
	// bbolt writes zeros after the last value. Anything else is what remains of
	// entries that the page no longer counts.
	if slices.ContainsFunc(page[next:], func(b byte) bool { return b != 0 }) {
		return broken
	}
	return nil
}

func inOrder(visit visitor) visitor {
	var last []byte
	return func(key, value []byte, isBucket bool) error {
		if bytes.Compare(last, key) >= 0 {
			return errors.New("its keys are out of order")
		}
		last = key
		return visit(key, value, isBucket)
	}
}

func (r *pageReader) freePages() error {
	page, err := r.page(r.freelist)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[headerSize:]
	if count == 0xFFFF { // too many for the header, so the count comes first
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return errors.New("its list of free pages is unreadable")
	}
	for i := range count {
		if err := r.claim(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}
