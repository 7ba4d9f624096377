package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/ringkv/ring/libring/setting"
)

// document is a decoded file, with the first fault found in it.
type document struct {
	path string
	// lines has the line of each key and table, by a path like "user.0.name".
	lines    map[string]int
	err      error
	warnings []string
}

// locate finds the lines in a text that is known to be TOML.
func locate(text []byte) map[string]int {
	lines, entries := map[string]int{}, map[string]int{}
	var p unstable.Parser
	p.Reset(text)
	for within := ""; p.NextExpression(); {
		e, path, line := p.Expression(), "", 0
		if e.Kind == unstable.KeyValue {
			path = within
		}
		for key := e.Key(); key.Next(); {
			path, line = join(path, string(key.Node().Data)), p.Shape(key.Node().Raw).Start.Line
			lines[path] = cmp.Or(lines[path], line)
		}
		switch e.Kind {
		case unstable.Table:
			within = path
		case unstable.ArrayTable:
			within = join(path, strconv.Itoa(entries[path]))
			entries[path]++
			lines[within] = line
		}
	}
	return lines
}

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

// table is one TOML table. It records each key that is asked for, so that finish
// can report any other as unknown.
type table struct {
	*document
	// name is the table's own path.
	name   string
	values map[string]any
	known  []string
}

// at returns the FILE:LINE of a key, or else of what encloses it.
func (t *table) at(key string) string {
	path := join(t.name, key)
	for t.lines[path] == 0 && path != "" {
		path = path[:max(0, strings.LastIndexByte(path, '.'))]
	}
	return fmt.Sprintf("%s:%d", t.path, max(1, t.lines[path]))
}

func (t *table) fail(key, format string, args ...any) {
	if t.err == nil {
		t.err = fmt.Errorf("%s: %s", t.at(key), fmt.Sprintf(format, args...))
	}
}

func (t *table) warn(key, format string, args ...any) {
	t.warnings = append(t.warnings, t.at(key)+": "+fmt.Sprintf(format, args...))
}

// warnOfPrefix is for a key whose value is a prefix of keys.
func (t *table) warnOfPrefix(key, prefix string) {
	if warning := setting.PrefixWarning(prefix); warning != "" {
		t.warn(key, "%s", warning)
	}
}

func (t *table) has(key string) bool { return t.values[key] != nil }

func get[T any](t *table, key, kind string) T {
	t.known = append(t.known, key)
	v, ok := t.values[key].(T)
	if !ok && t.has(key) {
		t.fail(key, "%s must be %s", key, kind)
	}
	return v
}

func (t *table) text(key string) string  { return get[string](t, key, "text in quotes") }
func (t *table) boolean(key string) bool { return get[bool](t, key, "true or false, with no quotes") }
func (t *table) number(key string) int64 {
	return get[int64](t, key, "a whole number, with no quotes")
}

func (t *table) texts(key string) (texts []string) {
	const kind = `a list of texts, such as ["a", "b"]`
	for _, v := range get[[]any](t, key, kind) {
		text, ok := v.(string)
		if !ok {
			t.fail(key, "%s must be %s", key, kind)
		}
		texts = append(texts, text)
	}
	return texts
}

func (t *table) duration(key string) time.Duration {
	d, err := setting.ParseDuration(get[string](t, key, `a time in quotes, such as "90s" or "7d"`))
	if err != nil && t.has(key) {
		t.fail(key, "%s: %v", key, err)
	}
	return d
}

// sub returns the table [key], which may be empty.
func (t *table) sub(key string) *table {
	return &table{document: t.document, name: key, values: get[map[string]any](t, key, "one table, written ["+key+"]")}
}

// each returns the tables [[key]].
func (t *table) each(key string) (tables []*table) {
	kind := "written [[" + key + "]], once for each"
	for i, v := range get[[]any](t, key, kind) {
		values, ok := v.(map[string]any)
		if !ok {
			t.fail(key, "%s must be %s", key, kind)
		}
		tables = append(tables, &table{document: t.document, name: join(key, strconv.Itoa(i)), values: values})
	}
	return tables
}

// finish fails on an unknown key, or else on a missing one. In that order, a
// misspelled key is reported as such.
func (t *table) finish(required ...string) {
	where := "at the top level"
	if name, _, many := strings.Cut(t.name, "."); many {
		where = "in [[" + name + "]]"
	} else if name != "" {
		where = "in [" + name + "]"
	}
	for _, key := range slices.Sorted(maps.Keys(t.values)) {
		if !slices.Contains(t.known, key) {
			t.fail(key, "unknown key %.64q %s; %s", key, where, suggest(key, t.known))
		}
	}
	for _, key := range required {
		if !t.has(key) || t.values[key] == "" {
			t.fail(key, "%s is missing %s", key, where)
		}
	}
}

func suggest(key string, known []string) string {
	key = strings.ToLower(key[:min(len(key), 64)])
	best := slices.MinFunc(known, func(a, b string) int { return distance(key, a) - distance(key, b) })
	if distance(key, best) <= 2 {
		return fmt.Sprintf("did you mean %s?", best)
	}
	return "the keys there are " + strings.Join(slices.Compact(slices.Sorted(slices.Values(known))), ", ")
}

// distance counts the edits that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
