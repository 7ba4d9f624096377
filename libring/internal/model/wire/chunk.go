package wire

import "github.com/ringkv/ring/libring/internal/model/keytype"

// The body of an Import is the whole state of some keys. A key with no versions
// has been deleted; a second version is its fallback.
// A page of a collection goes like a key, with 128 added to its number of versions.
//
//	key:     | length 4 | key | number of versions 1 | versions |
//	version: | memgest 1 | type * 2 + kept 1 | version 8 | deadline 8 | length 4 | value |

// KeyState is one key in an Import.
type KeyState struct {
	Key      []byte
	Page     bool
	Versions []KeyVersion
}

// KeyVersion is one record of a key.
type KeyVersion struct {
	Memgest  uint8
	Kept     bool
	Version  uint64
	Deadline int64
	Value    []byte
	Type     keytype.Type
}

const (
	versionHead = 22
	pageState   = 128
)

// Append appends the encoding of k to buf.
func (k *KeyState) Append(buf []byte) []byte {
	buf = append(append(le.AppendUint32(buf, uint32(len(k.Key))), k.Key...), byte(len(k.Versions)))
	if k.Page {
		buf[len(buf)-1] |= pageState
	}
	for _, v := range k.Versions {
		buf = append(buf, v.Memgest, byte(v.Type)<<1)
		if v.Kept {
			buf[len(buf)-1] |= 1
		}
		buf = le.AppendUint64(le.AppendUint64(buf, v.Version), uint64(v.Deadline))
		buf = append(le.AppendUint32(buf, uint32(len(v.Value))), v.Value...)
	}
	return buf
}

// Read takes the key at the front of b, and reports false if it is not whole.
func (k *KeyState) Read(b []byte) (rest []byte, ok bool) {
	if len(b) < 5 || int(le.Uint32(b)) > len(b)-5 {
		return nil, false
	}
	end := 4 + int(le.Uint32(b))
	n := b[end] &^ pageState
	k.Page = b[end]&pageState != 0
	k.Key, k.Versions, b = b[4:end], k.Versions[:0], b[end+1:]
	for range n {
		if len(b) < versionHead || int(le.Uint32(b[18:])) > len(b)-versionHead {
			return nil, false
		}
		end = versionHead + int(le.Uint32(b[18:]))
		k.Versions = append(k.Versions, KeyVersion{b[0], b[1]&1 != 0, le.Uint64(b[2:]), int64(le.Uint64(b[10:])), b[versionHead:end], keytype.Type(b[1] >> 1 & 15)})
		b = b[end:]
	}
	return b, n <= 2
}
