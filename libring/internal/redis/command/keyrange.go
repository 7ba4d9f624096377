package command

// KeyRange says which arguments are keys: every Step-th from First to Last, and
// then those that Movable finds. A negative Last counts from the end. The zero
// KeyRange means that there are none.
//
// A request in which no key is found, say for a malformed count, runs with no
// Call.Tx. Its handler must check its arguments, and fail, before it uses a key.
type KeyRange struct {
	First, Last, Step int
	Movable           *MovableKeys
}

// MovableKeys are keys whose place depends on a request's other arguments.
type MovableKeys struct {
	// find returns a part of args, which is empty if the request is malformed.
	find func(args [][]byte) [][]byte
	// specs say the same to cluster clients, in COMMAND.
	specs []keySpec
}

// Where commands have their keys.
var (
	oneKey   = keysAt(1, 1, 1)
	twoKeys  = keysAt(1, 2, 1)
	allKeys  = keysAt(1, -1, 1)
	keyPairs = keysAt(1, -1, 2)
	// destinationAndCountedKeys is for ZUNIONSTORE destination numkeys key [key ...].
	destinationAndCountedKeys = KeyRange{1, 1, 1, countedKeys(2).Movable}
)

func keysAt(first, last, step int) KeyRange { return KeyRange{First: first, Last: last, Step: step} }

// countedKeys is for a command whose argument i says how many keys follow it.
func countedKeys(i int) KeyRange {
	find := func(args [][]byte) [][]byte {
		rest := args[i+1:]
		if n, ok := parseInt(args[i]); ok && n > 0 && n <= int64(len(rest)) {
			return rest[:n]
		}
		return nil
	}
	return KeyRange{}.and(find, keySpec{index: i, counted: true})
}

// and adds the keys that a function finds. It is given only requests of a length
// that the command accepts, and must agree with the command's handler.
func (k KeyRange) and(find func(args [][]byte) [][]byte, specs ...keySpec) KeyRange {
	k.Movable = &MovableKeys{find, specs}
	return k
}

// None reports that the command never has keys.
func (k KeyRange) None() bool { return k.First == 0 && k.Movable == nil }

// LastOf returns the index of the last key of the fixed range, in a request of
// argc arguments.
func (k KeyRange) LastOf(argc int) int {
	if k.Last < 0 {
		return argc + k.Last
	}
	return k.Last
}

// Moved returns a request's keys outside the fixed range.
func (k KeyRange) Moved(args [][]byte) [][]byte {
	if k.Movable == nil {
		return nil
	}
	return k.Movable.find(args)
}

// Count returns the number of keys in a request.
func (k KeyRange) Count(args [][]byte) int {
	n := len(k.Moved(args))
	if k.First > 0 {
		n += (k.LastOf(len(args))-k.First)/k.Step + 1
	}
	return n
}

// Append adds a request's keys to a list.
func (k KeyRange) Append(keys, args [][]byte) [][]byte {
	for i, last := k.First, k.LastOf(len(args)); i > 0 && i <= last; i += k.Step {
		keys = append(keys, args[i])
	}
	return append(keys, k.Moved(args)...)
}

// keySpec is one of Redis 7's key specifications: where a search for keys begins,
// and which arguments from there on are keys. The zero keySpec says that only
// COMMAND GETKEYS can tell, as for SORT's STORE.
type keySpec struct {
	// The search begins at index. With a keyword, it begins after the first argument
	// from index on that is the keyword.
	index   int
	keyword string
	// counted means that the first argument there is the number of keys that follow.
	counted bool
	// Otherwise the keys are every step-th up to last, which counts from the first
	// of them, or from the end if it is negative. A limit of 2 takes only half of those.
	last, step, limit int
}

// keyAfter describes the one key after a keyword, such as STORE, which is looked for
// from argument i on.
func keyAfter(keyword string, i int) keySpec { return keySpec{index: i, keyword: keyword, step: 1} }

// halfAfter describes the keys of XREAD: the first half of what follows a keyword.
func halfAfter(keyword string, i int) keySpec {
	return keySpec{index: i, keyword: keyword, last: -1, step: 1, limit: 2}
}

func (k KeyRange) specs() (specs []keySpec) {
	if k.First > 0 {
		fixed := keySpec{index: k.First, last: k.Last, step: k.Step}
		if k.Last > 0 {
			fixed.last -= k.First
		}
		specs = append(specs, fixed)
	}
	if k.Movable != nil {
		specs = append(specs, k.Movable.specs...)
	}
	return specs
}
