package shard

import (
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Footprint returns about how much of its coordinator's memory an item takes: its
// record, its pages and their entries in the indexes. Redundancy comes on top.
func (item *Item) Footprint() int64 {
	const indexEntry = 8
	record := arena.Record{Key: item.Key, Value: item.Value, Deadline: item.Deadline, Type: item.Type}
	size := int64(record.Size() + indexEntry)
	if item.Type.IsCollection() {
		h := btree.HeaderOf(item.Value)
		size += h.Bytes + h.Pages*int64(pageRecordSize(nil)+indexEntry)
	}
	return size
}
