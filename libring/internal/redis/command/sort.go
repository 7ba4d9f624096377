package command

import (
	"bytes"
	"cmp"
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/internal/engine/collection/zset"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

func sortCommands() []*Command {
	const syntax = "key [BY nosort] [LIMIT offset count] [ASC | DESC] [ALPHA]"
	return []*Command{
		onCollections("sort", -2, Write|DenyOOM, oneKey.and(sortDestination, keySpec{}), sortKey, syntax+" [STORE destination]",
			"Sorts a list, set or sorted set. As in Redis Cluster, BY a pattern and GET are refused."),
		onCollections("sort_ro", -2, ReadOnly, oneKey, sortKey, syntax, "SORT without STORE."),
	}
}

// sortOptions are those of SORT.
type sortOptions struct {
	descending, alpha, unsorted bool
	offset, count               int64
	// store has the destination, if there is one.
	store [][]byte
}

// parse stops at the first problem, and returns its error.
func (o *sortOptions) parse(args [][]byte) (problem string) {
	o.count = -1
	for rest := args[2:]; len(rest) > 0; {
		word, used := rest[0], 1
		switch {
		case is(word, "asc"), is(word, "desc"):
			o.descending = is(word, "desc")
		case is(word, "alpha"):
			o.alpha = true
		case is(word, "limit") && len(rest) > 2:
			offset, offsetOK := parseInt(rest[1])
			count, countOK := parseInt(rest[2])
			if !offsetOK || !countOK {
				return errNotInteger
			}
			o.offset, o.count, used = offset, count, 3
		case is(word, "store") && len(rest) > 1 && is(args[0], "sort"):
			o.store, used = rest[1:2], 2
		case is(word, "by") && len(rest) > 1:
			if bytes.IndexByte(rest[1], '*') >= 0 {
				return "ERR BY option of SORT denied in Cluster mode."
			}
			o.unsorted, used = true, 2
		case is(word, "get") && len(rest) > 1:
			return "ERR GET option of SORT denied in Cluster mode."
		default:
			return errSyntax
		}
		rest = rest[used:]
	}
	return ""
}

func sortDestination(args [][]byte) [][]byte {
	var o sortOptions
	o.parse(args)
	return o.store
}

// sortable is an element and, unless the sort is ALPHA, its number.
type sortable struct {
	element []byte
	number  float64
}

func sortKey(c *Call, args [][]byte) {
	var o sortOptions
	if problem := o.parse(args); problem != "" {
		c.Fail(problem)
		return
	}
	list, t, ok := elementsToSort(c, args[1])
	if !ok {
		return
	}
	// A set has no order of its own to store.
	if o.unsorted && t == keytype.Set && o.store != nil {
		o.unsorted, o.alpha = false, true
	}
	if !o.unsorted && !sortElements(c, list, o.alpha) {
		c.Fail("ERR One or more scores can't be converted into double")
		return
	}
	if o.descending && (!o.unsorted || t != keytype.Set) {
		slices.Reverse(list)
	}
	if list = list[min(max(o.offset, 0), int64(len(list))):]; o.count >= 0 {
		list = list[:min(o.count, int64(len(list)))]
	}
	if o.store == nil {
		c.Array(len(list))
		for _, s := range list {
			c.Bulk(s.element)
		}
		return
	}
	result := c.Tx.Create(o.store[0], keytype.List)
	for _, s := range list {
		pushElement(c, result, rightEnd, s.element)
	}
	c.Replace(result)
	c.Int(int64(len(list)))
}

// elementsToSort returns a key's elements in its own order, or replies with the error.
func elementsToSort(c *Call, key []byte) (list []sortable, t keytype.Type, ok bool) {
	item, found := c.Read(key)
	switch {
	case !found:
	case item.Type == keytype.List:
		source := c.Tx.Open(item)
		for _, element := range source.Ascend(0, source.Len()) {
			list = append(list, sortable{element: element})
		}
	case item.Type == keytype.Set:
		source := members.In(&c.Tx.Open(item).Tree)
		for member := range source.Ascend(0, source.Len()) {
			list = append(list, sortable{element: member})
		}
	case item.Type == keytype.SortedSet:
		for member := range zset.Of(&c.Tx.Open(item).Tree).All() {
			list = append(list, sortable{element: member})
		}
	default:
		c.Fail(errWrongType)
		return nil, item.Type, false
	}
	c.Spend(len(list) * elementWork)
	return list, item.Type, true
}

// sortElements reports false if it needs numbers and some element is none.
func sortElements(c *Call, list []sortable, alpha bool) (ok bool) {
	for i := 0; !alpha && i < len(list); i++ {
		if list[i].number, ok = sortNumber(list[i].element); !ok {
			return false
		}
	}
	c.Spend(len(list) * bits.Len(uint(len(list))) * elementWork)
	slices.SortFunc(list, func(a, b sortable) int {
		if order := cmp.Compare(a.number, b.number); order != 0 {
			return order
		}
		return bytes.Compare(a.element, b.element)
	})
	return true
}

// sortNumber reads an element as C reads a string: up to a zero byte and after any
// spaces. Nothing at all counts as zero.
func sortNumber(element []byte) (float64, bool) {
	text, _, _ := bytes.Cut(element, []byte{0})
	if len(text) == 0 {
		return 0, true
	}
	return parseDouble(bytes.TrimLeft(text, " \t\n\v\f\r"))
}
