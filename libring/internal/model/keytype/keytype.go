// Package keytype names what a record holds. The numbers are stored in records and
// sent in handoffs, so they never change.
package keytype

// Type is the kind of a record's value. It has four bits.
type Type uint8

// The types. All but String need cluster version 2.
const (
	String Type = 0
	// PaddedString is no key's type. It marks a string that is stored with room to
	// change in place, which only package arena sees.
	PaddedString Type = 1

	// The value of each of these is the head of a btree.
	Hash      Type = 2
	List      Type = 3
	Set       Type = 4
	SortedSet Type = 5
	Stream    Type = 6

	// Page is no key's type. It marks a page of a collection.
	Page Type = 15
)

// IsCollection reports whether the value is the head of a btree.
func (t Type) IsCollection() bool { return t >= Hash && t <= Stream }

// String returns the word that the TYPE command uses.
func (t Type) String() string {
	switch t {
	case Hash:
		return "hash"
	case List:
		return "list"
	case Set:
		return "set"
	case SortedSet:
		return "zset"
	case Stream:
		return "stream"
	case Page:
		return "page"
	}
	return "string"
}
