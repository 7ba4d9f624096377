package catalog

import (
	"strconv"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// AnySlot is the slot of a request without keys, which any node can answer.
const AnySlot = -1

// maxIndex bounds the numbers in a description, so that sums of them cannot overflow.
const maxIndex = 1 << 20

// Keys says which arguments of a command are keys.
type Keys struct {
	// They are every Step-th from First to Last, which counts from the end if it is
	// negative. First is zero if there are none.
	First, Last, Step int
	// searches replace that range for a command whose keys move, such as ZUNION.
	searches []search
}

// None reports that the command never has keys.
func (k *Keys) None() bool { return k.First == 0 && k.searches == nil }

// Append adds a request's keys to a list. It leaves out those that only a node can find,
// such as SORT's destination, and those of a request that a node will find malformed.
func (k *Keys) Append(keys, args [][]byte) [][]byte {
	if k.searches == nil {
		return appendRange(keys, args, k.First, k.lastOf(args), k.Step)
	}
	for _, s := range k.searches {
		first, last := s.find(args)
		keys = appendRange(keys, args, first, last, s.step)
	}
	return keys
}

func (k *Keys) lastOf(args [][]byte) int {
	if k.Last < 0 {
		return len(args) + k.Last
	}
	return min(k.Last, len(args)-1)
}

func appendRange(keys, args [][]byte, first, last, step int) [][]byte {
	for i := first; i > 0 && i <= last; i += step {
		keys = append(keys, args[i])
	}
	return keys
}

// Slot returns the slot of a request's first key, and whether all its keys lie there.
func (k *Keys) Slot(args [][]byte) (slot int, single bool) {
	first, last, step := k.First, k.lastOf(args), k.Step
	if k.searches != nil {
		var few [8][]byte
		args = k.Append(few[:1], args)
		first, last, step = 1, len(args)-1, 1
	}
	if first == 0 || first > last {
		return AnySlot, true
	}
	slot = int(keyslot.Of(args[first]))
	for i := first + step; i <= last; i += step {
		if int(keyslot.Of(args[i])) != slot {
			return slot, false
		}
	}
	return slot, true
}

// search is one of Redis 7's key specifications.
type search struct {
	// It begins at index or, with a keyword, after the first argument from there on
	// that is the keyword. The other indexes count from that point.
	index   int
	keyword string
	// If counted, the argument at countAt is the number of keys, which start at first.
	counted        bool
	countAt, first int
	// Otherwise the keys go up to last. If that is negative it counts from the end, and
	// a limit of 2 or more then takes only that fraction of the arguments.
	last, limit int
	step        int
}

// parseSearches leaves out the kinds of specification that it cannot follow.
func parseSearches(specs resp.Value) (searches []search) {
	for _, spec := range specs.Elems {
		begin, find := field(field(spec, "begin_search"), "spec"), field(spec, "find_keys")
		kind, find := string(field(find, "type").Bytes), field(find, "spec")
		number := func(of resp.Value, name string) int { return int(max(-maxIndex, min(field(of, name).Int, maxIndex))) }
		s := search{
			index: number(begin, "index") + number(begin, "startfrom"), keyword: string(field(begin, "keyword").Bytes),
			counted: kind == "keynum", countAt: number(find, "keynumidx"), first: number(find, "firstkey"),
			last: number(find, "lastkey"), limit: number(find, "limit"), step: number(find, "keystep"),
		}
		if s.index > 0 && s.step > 0 && s.countAt >= 0 && s.first >= 0 {
			searches = append(searches, s)
		}
	}
	return searches
}

// field returns a value of a map, or the zero Value.
func field(of resp.Value, name string) resp.Value {
	for pairs := of.Elems; len(pairs) >= 2; pairs = pairs[2:] {
		if string(pairs[0].Bytes) == name {
			return pairs[1]
		}
	}
	return resp.Value{}
}

// find returns the indexes of the first and the last key, or zeros.
func (s *search) find(args [][]byte) (first, last int) {
	begin := s.index
	if s.keyword != "" {
		at := indexOf(args[min(begin, len(args)):], s.keyword)
		if at < 0 {
			return 0, 0
		}
		begin += at + 1
	}
	rest := len(args) - begin
	switch {
	case s.counted && s.countAt < rest:
		if n, err := strconv.Atoi(string(args[begin+s.countAt])); err == nil && n > 0 && n < rest {
			first = begin + s.first
			last = first + (n-1)*s.step
		}
	case s.counted:
	case s.last >= 0:
		first, last = begin, begin+s.last
	case s.limit < 2:
		first, last = begin, len(args)+s.last
	case rest%s.limit == 0:
		first, last = begin, begin+rest/s.limit+s.last
	}
	if last >= len(args) {
		return 0, 0
	}
	return first, last
}
