// Package config reads the configuration file: flags, users, memgests and rules
// in TOML.
//
// The whole file is checked whichever role reads it, and every error starts
// with FILE:LINE. No error quotes a line, or a value that may be a password.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"github.com/ringkv/ring/libring/internal/daemon/declared"
)

// Version is that of the file's format.
const Version = 1

// Roles are the daemons, each of which has a table of its name.
var Roles = []string{"coord", "parity", "spare", leader}

const (
	leader = "leader"
	// node is the table of all the roles but the leader.
	node = "node"
)

// Flag describes a command-line flag to the file.
type Flag struct {
	// Path marks a file or directory, which the file gives relative to itself.
	Path bool
	// List marks one that takes several values.
	List bool
	// Check says why the flag would not take these values.
	Check func(values []string) error
}

// Schema has the flags of each kind of daemon, by their keys in the file.
type Schema struct{ Node, Leader map[string]Flag }

// Setting is a flag's value in the file.
type Setting struct {
	At     string
	Values []string
}

// File is a valid configuration file.
type File struct {
	Users    []User
	Declared declared.Set
	// Warnings are about what is valid but probably a mistake. Each starts with FILE:LINE.
	Warnings []string
	// settings are by table, and then by key. The top level's table is "".
	settings map[string]map[string]Setting
}

// Setting returns the most specific value that the file gives a role's flag.
func (f *File) Setting(role, key string) (Setting, bool) {
	for _, name := range []string{role, node, ""} {
		if s, ok := f.settings[name][key]; ok && (name != node || role != leader) {
			return s, true
		}
	}
	return Setting{}, false
}

// Parse reads the text of the file at path.
func Parse(path string, text []byte, schema Schema) (*File, error) {
	for line, rest := 1, text; len(rest) > 0; line++ {
		var one []byte
		if one, rest, _ = bytes.Cut(rest, []byte("\n")); !utf8.Valid(one) {
			return nil, fmt.Errorf("%s:%d: this is not UTF-8 or UTF-16; save the file as UTF-8", path, line)
		}
	}
	top := &table{document: &document{path: path}}
	if err := toml.Unmarshal(text, &top.values); err != nil {
		line := 1
		if at, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = at.Position()
		}
		if lines := bytes.Split(text, []byte("\n")); line <= len(lines) && bytes.ContainsRune(lines[max(line-1, 0)], '\u00a0') {
			return nil, fmt.Errorf("%s:%d: not TOML: the line has a no-break space, as text copied from a page may; retype its spaces", path, line)
		}
		return nil, fmt.Errorf(`%s:%d: not TOML: %s (text, sizes and times go in straight quotes, as in max_memory = "4GiB")`,
			path, line, strings.TrimPrefix(err.Error(), "toml: "))
	}
	top.lines = locate(text)
	if v := top.number("version"); !top.has("version") {
		top.fail("version", "the file must start with version = %d", Version)
	} else if v != Version {
		top.fail("version", "the file has version %d and this release reads version %d; upgrade Ring, or correct the number", v, Version)
	}

	f := &File{settings: map[string]map[string]Setting{"": top.flags(schema.Node)}}
	maps.Copy(f.settings[""], top.flags(schema.Leader))
	for _, name := range append([]string{node}, Roles...) {
		t, flags := top.sub(name), schema.Node
		if name == leader {
			flags = schema.Leader
		}
		f.settings[name] = t.flags(flags)
		t.finish()
	}
	f.Users, f.Declared = top.users(), top.declared()
	top.finish()
	if top.err != nil {
		return nil, top.err
	}
	f.Warnings = top.warnings
	return f, nil
}

func (t *table) flags(flags map[string]Flag) map[string]Setting {
	settings := map[string]Setting{}
	for _, key := range slices.Sorted(maps.Keys(flags)) {
		flag, s := flags[key], Setting{At: t.at(key)}
		t.known = append(t.known, key)
		switch v := t.values[key].(type) {
		case nil:
			continue
		case string, int64, float64, bool:
			s.Values = []string{strings.TrimSpace(fmt.Sprint(v))}
		default:
			if !flag.List {
				t.fail(key, "%s takes one text, number, true or false", key)
				continue
			}
			s.Values = t.texts(key)
		}
		if flag.Path && len(s.Values) == 1 {
			if strings.HasPrefix(s.Values[0], "~") || strings.HasPrefix(s.Values[0], "$") {
				t.warn(key, "%s starts with %c, which only a shell expands; write the path in full", key, s.Values[0][0])
			}
			s.Values[0] = t.resolve(s.Values[0])
		}
		if err := flag.Check(s.Values); err != nil {
			t.fail(key, "%s: %v", key, err)
		}
		settings[key] = s
	}
	return settings
}

func (d *document) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(d.path), path)
}
