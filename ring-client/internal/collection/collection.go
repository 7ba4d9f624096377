// Package collection reads a hash, list, set, sorted set or stream in pieces, and writes
// it again, with ordinary Redis commands. It serves Ring and Redis alike.
//
// A collection is a run of elements, each of which is a few strings:
//
//	list, set:  the element
//	zset:       member, score
//	hash:       field, value, and the field's deadline in Unix milliseconds if it has one
//	stream:     a word that says what follows; see stream.go
package collection

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/resp"
)

// Element is one member, field, entry or the like.
type Element []string

// Server runs a command, and returns its reply in RESP2. ring.Client.Do is one.
type Server func(ctx context.Context, command string, args ...string) (resp.Value, error)

// Types lists the types that this package knows, as the TYPE command names them.
var Types = []string{"hash", "list", "set", "zset", "stream"}

// ErrGone means that a key was deleted, or given another type, while it was read.
var ErrGone = errors.New("the key went away while it was read")

var errGarbled = errors.New("the server's reply is not of the form that Redis gives")

// Check says what is wrong with an element of a type, if anything.
func Check(keyType string, e Element) error {
	var lengths []int
	switch keyType {
	case "list", "set":
		lengths = []int{1}
	case "zset":
		lengths = []int{2}
	case "hash":
		lengths = []int{2, 3}
	case "stream":
		return checkStreamElement(e)
	}
	if !slices.Contains(lengths, len(e)) {
		return fmt.Errorf("an element of a %s has %d strings, not %d", keyType, lengths[0], len(e))
	}
	return nil
}

// texts returns the strings of an array.
func texts(v resp.Value) []string {
	list := make([]string, len(v.Elems))
	for i, e := range v.Elems {
		list[i] = text(e)
	}
	return list
}

func text(v resp.Value) string {
	if v.Kind == resp.Int {
		return fmt.Sprint(v.Int)
	}
	return string(v.Bytes)
}
