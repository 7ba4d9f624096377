//go:build debian

package differential

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

// family describes a group of commands. Each has a file that registers it. A run of
// a family sends mostly its commands, mixed with some on strings and keys and some
// that make keys of the other types.
type family struct {
	name string
	// keyType is what TYPE says of the family's keys.
	keyType string
	// templates are requests; see generator.fill. Repeat one to have it sent more often.
	templates []string
	// create is a template that makes $key a key of this type, if it does not exist.
	create string
	// placeholders are added to those of generator.expand. All families share the names.
	placeholders map[string]placeholder
	// audit returns requests that read all that a key of this type holds.
	audit func(key string) [][]string
	// compare is asked, by a command's name in upper case, about replies that differ.
	compare map[string]comparison
	// reworded maps an error of later versions, which Ring follows, to that of Debian's Redis.
	reworded map[string]string
	// newer names, in lower case, the commands that Debian's Redis lacks.
	newer []string
	// longer names, in lower case, those that have since come to take more arguments.
	longer []string
	// pipelines is the length of a run. Zero means defaultPipelines.
	pipelines int
}

const defaultPipelines = 100

// placeholder returns the arguments that stand for a $name.
type placeholder func(g *generator) []string

// comparison reports whether Ring's reply to a request is as good as Redis's. Both
// are of the same kind, and neither is an error.
type comparison func(args []string, redis, ring resp.Value) bool

var (
	// families is in the order of their names, so that a seed means the same each time.
	families     []*family
	placeholders = map[string]placeholder{}
	comparisons  = map[string]comparison{}
	reworded     = map[string]string{}
)

func register(f *family) {
	families = append(families, f)
	slices.SortFunc(families, func(a, b *family) int { return strings.Compare(a.name, b.name) })
	for name, p := range f.placeholders {
		if placeholders[name] != nil {
			panic("two families define " + name)
		}
		placeholders[name] = p
	}
	maps.Copy(comparisons, f.compare)
	maps.Copy(reworded, f.reworded)
}

// one makes a placeholder for a single argument.
func one(argument func(g *generator) string) placeholder {
	return func(g *generator) []string { return []string{argument(g)} }
}

// repeated makes a placeholder that fills a template from 1 to most times.
func repeated(template string, most int) placeholder {
	return func(g *generator) (args []string) {
		for range 1 + g.IntN(most) {
			args = append(args, g.fill(template)...)
		}
		return args
	}
}

func sameValue(a, b resp.Value) bool { return orderValues(a, b) == 0 }

func orderValues(a, b resp.Value) int {
	switch {
	case a.Kind != b.Kind:
		return int(a.Kind) - int(b.Kind)
	case a.Int < b.Int:
		return -1
	case a.Int > b.Int:
		return 1
	}
	if order := bytes.Compare(a.Bytes, b.Bytes); order != 0 {
		return order
	}
	return slices.CompareFunc(a.Elems, b.Elems, orderValues)
}

// unordered accepts the same elements in any order, taken in groups of a size: 2 for
// a map, or for fields that are each followed by a value.
func unordered(group int) comparison {
	sorted := func(v resp.Value) [][]resp.Value {
		return slices.SortedFunc(slices.Chunk(v.Elems, group), func(a, b []resp.Value) int { return slices.CompareFunc(a, b, orderValues) })
	}
	return func(_ []string, redis, ring resp.Value) bool {
		return len(redis.Elems) > 0 && slices.EqualFunc(sorted(redis), sorted(ring), func(a, b []resp.Value) bool { return slices.EqualFunc(a, b, sameValue) })
	}
}

// sameShape accepts any strings in the same arrays, for replies that are drawn at
// random. It suits only commands that change nothing.
func sameShape(args []string, redis, ring resp.Value) bool {
	return redis.Kind == ring.Kind && redis.Int == ring.Int &&
		slices.EqualFunc(redis.Elems, ring.Elems, func(a, b resp.Value) bool { return sameShape(args, a, b) })
}

// wholeScan compares the replies to a scan of one key whose COUNT is so high that
// both servers return everything.
func wholeScan(group int) comparison {
	return func(args []string, redis, ring resp.Value) bool {
		return len(ring.Elems) == 2 && sameValue(redis.Elems[0], ring.Elems[0]) && unordered(group)(args, redis.Elems[1], ring.Elems[1])
	}
}
