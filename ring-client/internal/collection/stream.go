package collection

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// A stream's elements come in this order:
//
//	entry, ID, field, value, ...
//	trimmed or deleted, ID        an entry that is gone and still pending
//	group, name, last delivered ID, entries read or -1
//	consumer, group, name
//	pending, group, consumer, ID, when it was delivered in Unix milliseconds, deliveries
//	trim, ID or nothing           all entries below it are "trimmed" ones
//	delete, ID                    a "deleted" one
//	state, last ID, entries added, highest deleted ID
//
// Only an entry that exists can be made pending, so those that are gone are written as
// placeholders, and removed again at the end.
var streamElementLengths = map[string][2]int{
	"trimmed": {2, 2}, "deleted": {2, 2}, "group": {4, 4}, "consumer": {3, 3}, "pending": {6, 6}, "trim": {1, 2}, "delete": {2, 2}, "state": {4, 4},
}

func checkStreamElement(e Element) error {
	if len(e) >= 4 && len(e)%2 == 0 && e[0] == "entry" {
		return nil
	}
	if len(e) > 0 {
		if lengths, known := streamElementLengths[e[0]]; known && len(e) >= lengths[0] && len(e) <= lengths[1] {
			return nil
		}
	}
	return fmt.Errorf(`%.60q is no element of a stream, such as ["entry","1-1","field","value"]`, []string(e))
}

// compareIDs orders IDs of the form milliseconds-sequence.
func compareIDs(a, b string) int {
	aTime, aSequence, _ := strings.Cut(a, "-")
	bTime, bSequence, _ := strings.Cut(b, "-")
	return cmp.Or(cmp.Compare(len(aTime), len(bTime)), cmp.Compare(aTime, bTime), cmp.Compare(len(aSequence), len(bSequence)), cmp.Compare(aSequence, bSequence))
}

// fieldsOf reads a reply of names and values. A null counts as missing.
func fieldsOf(v resp.Value) map[string]string {
	fields := map[string]string{}
	for pair := range slices.Chunk(v.Elems, 2) {
		if len(pair) == 2 && pair[1].Kind != resp.Null {
			fields[text(pair[0])] = text(pair[1])
		}
	}
	return fields
}

// stream reads the groups before the entries, so that no group has got further than
// the entries that are copied. Their pending lists are held in memory meanwhile.
func (r *reader) stream() error {
	groups, err := r.groups()
	if err != nil {
		return err
	}
	info, err := r.ask("XINFO", "STREAM", r.key)
	if err != nil {
		return err
	}
	state := fieldsOf(info)
	var pending []string
	for _, e := range groups {
		if e[0] == "pending" {
			pending = append(pending, e[3])
		}
	}
	slices.SortFunc(pending, compareIDs)
	removals, err := r.entries(state["last-generated-id"], slices.Compact(pending))
	if err != nil {
		return err
	}
	last := Element{"state", state["last-generated-id"], cmp.Or(state["entries-added"], state["length"]), cmp.Or(state["max-deleted-entry-id"], "0-0")}
	return r.give(slices.Concat(groups, removals, []Element{last}))
}

// entries gives the entries up to last, with placeholders for the pending IDs that have
// none. It returns the elements that remove those again.
func (r *reader) entries(last string, pending []string) (removals []Element, err error) {
	var piece []Element
	trimmed, started := false, false
	placeholdersBefore := func(id string) {
		for ; len(pending) > 0 && (id == "" || compareIDs(pending[0], id) <= 0); pending = pending[1:] {
			switch {
			case pending[0] == id:
			case started:
				piece, removals = append(piece, Element{"deleted", pending[0]}), append(removals, Element{"delete", pending[0]})
			default:
				piece, trimmed = append(piece, Element{"trimmed", pending[0]}), true
			}
		}
	}
	for from, more := "-", true; more; piece = nil {
		page, err := r.do("XRANGE", from, last, "COUNT", strconv.Itoa(r.count))
		if err != nil {
			return nil, err
		}
		more = len(page.Elems) == r.count
		for _, entry := range page.Elems {
			if len(entry.Elems) != 2 {
				return nil, errGarbled
			}
			id := text(entry.Elems[0])
			if placeholdersBefore(id); trimmed && !started {
				removals = append(removals, Element{"trim", id})
			}
			piece = append(piece, append(Element{"entry", id}, texts(entry.Elems[1])...))
			from, started, more = "("+id, true, more && id != last
		}
		if !more {
			placeholdersBefore("")
		}
		if err := r.give(piece); err != nil {
			return nil, err
		}
	}
	if trimmed && !started {
		removals = append(removals, Element{"trim"})
	}
	return removals, nil
}

func (r *reader) groups() (elements []Element, err error) {
	groups, err := r.ask("XINFO", "GROUPS", r.key)
	for _, g := range groups.Elems {
		group := fieldsOf(g)
		name := group["name"]
		elements = append(elements, Element{"group", name, group["last-delivered-id"], cmp.Or(group["entries-read"], "-1")})
		consumers, err := r.ask("XINFO", "CONSUMERS", r.key, name)
		if err != nil {
			return nil, err
		}
		for _, consumer := range consumers.Elems {
			elements = append(elements, Element{"consumer", name, fieldsOf(consumer)["name"]})
		}
		if elements, err = r.appendPending(elements, name); err != nil {
			return nil, err
		}
	}
	return elements, err
}

func (r *reader) appendPending(elements []Element, group string) ([]Element, error) {
	for from := "-"; ; {
		now := time.Now().UnixMilli()
		page, err := r.do("XPENDING", group, from, "+", strconv.Itoa(pieceElements))
		if err != nil {
			return nil, err
		}
		for _, p := range page.Elems {
			if len(p.Elems) != 4 {
				return nil, errGarbled
			}
			id, consumer, idle, deliveries := text(p.Elems[0]), text(p.Elems[1]), p.Elems[2].Int, text(p.Elems[3])
			elements, from = append(elements, Element{"pending", group, consumer, id, fmt.Sprint(now - idle), deliveries}), "("+id
		}
		if len(page.Elems) < pieceElements {
			return elements, nil
		}
	}
}

// streamCommands returns the commands that write one element of a stream.
func streamCommands(key string, e Element) [][]string {
	switch e[0] {
	case "entry":
		return [][]string{append([]string{"XADD", key}, e[1:]...)}
	case "trimmed", "deleted":
		return [][]string{{"XADD", key, e[1], "placeholder", ""}}
	case "group":
		return [][]string{{"XGROUP", "CREATE", key, e[1], e[2], "MKSTREAM", "ENTRIESREAD", e[3]}}
	case "consumer":
		return [][]string{{"XGROUP", "CREATECONSUMER", key, e[1], e[2]}}
	case "pending":
		return [][]string{{"XCLAIM", key, e[1], e[2], "0", e[3], "TIME", e[4], "RETRYCOUNT", e[5], "FORCE", "JUSTID"}}
	case "delete":
		return [][]string{{"XDEL", key, e[1]}}
	case "trim":
		if len(e) == 1 {
			return [][]string{{"XTRIM", key, "MAXLEN", "0"}}
		}
		return [][]string{{"XTRIM", key, "MINID", e[1]}}
	}
	// A stream with no entry and no group can be made only by way of a group.
	const scaffold = "ring-load-scaffold"
	return [][]string{
		{"XGROUP", "CREATE", key, scaffold, "0", "MKSTREAM"}, {"XGROUP", "DESTROY", key, scaffold},
		{"XSETID", key, e[1], "ENTRIESADDED", e[2], "MAXDELETEDID", e[3]},
	}
}
