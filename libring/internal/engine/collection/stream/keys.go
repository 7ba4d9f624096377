package stream

import (
	"encoding/binary"
	"math/bits"
)

// The bytes that tell the tables apart. The package comment has the layout.
const (
	groupsTable = 1
	withinGroup = 2

	consumersTable = 'c'
	namesTable     = 'n'
	ownedTable     = 'o'
	pendingTable   = 'p'

	// idMark is added to the first byte of an ID in a key. It puts the entries, whose
	// keys are bare IDs, after all other tables.
	idMark = 0xf0
	// afterTable is above the first byte of any ID or number.
	afterTable = 0xff
)

// keyBuffer has room for any key that holds no name.
type keyBuffer [40]byte

// appendNumber appends n so that the order of the bytes is that of the numbers.
func appendNumber(key []byte, n uint64) []byte {
	var digits [8]byte
	binary.BigEndian.PutUint64(digits[:], n)
	size := (bits.Len64(n) + 7) / 8
	return append(append(key, byte(size)), digits[8-size:]...)
}

func cutNumber(key []byte) (n uint64, rest []byte) {
	end := 1 + int(key[0]&^idMark)
	for _, digit := range key[1:end] {
		n = n<<8 | uint64(digit)
	}
	return n, key[end:]
}

func appendIDKey(key []byte, id ID) []byte {
	start := len(key)
	key = appendNumber(appendNumber(key, id.Millis), id.Seq)
	key[start] |= idMark
	return key
}

func idOfKey(key []byte) (id ID) {
	id.Millis, key = cutNumber(key)
	id.Seq, _ = cutNumber(key)
	return id
}

func (b *keyBuffer) entry(id ID) []byte { return appendIDKey(b[:0], id) }

func (b *keyBuffer) group(name []byte) []byte { return append(append(b[:0], groupsTable), name...) }

// table returns what the keys of one of a group's tables start with.
func (b *keyBuffer) table(group uint64, table byte) []byte {
	return append(appendNumber(append(b[:0], withinGroup), group), table)
}

func (b *keyBuffer) consumer(group uint64, name []byte) []byte {
	return append(b.table(group, consumersTable), name...)
}

func (b *keyBuffer) name(group, consumer uint64) []byte {
	return appendNumber(b.table(group, namesTable), consumer)
}

func (b *keyBuffer) pending(group uint64, id ID) []byte {
	return appendIDKey(b.table(group, pendingTable), id)
}

// allOwned returns what the keys of one consumer's pending entries start with.
func (b *keyBuffer) allOwned(group, consumer uint64) []byte {
	return appendNumber(b.table(group, ownedTable), consumer)
}

func (b *keyBuffer) owned(group, consumer uint64, id ID) []byte {
	return appendIDKey(b.allOwned(group, consumer), id)
}

// appendWords appends the numbers that make up a value.
func appendWords(value []byte, words ...uint64) []byte {
	for _, word := range words {
		value = binary.LittleEndian.AppendUint64(value, word)
	}
	return value
}

func word(value []byte, i int) uint64 { return binary.LittleEndian.Uint64(value[8*i:]) }
