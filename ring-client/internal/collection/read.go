package collection

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// pieceBytes is about the size of a piece, and pieceElements the most that it has.
	pieceBytes    = 256 << 10
	pieceElements = 1000
	// wholeListBytes is the size up to which a list is read in one command. Pops shift a
	// list's indexes, so reading it in pieces is exact only if nobody changes it.
	wholeListBytes = 16 << 20
)

var lengthCommands = map[string]string{"hash": "HLEN", "list": "LLEN", "set": "SCARD", "zset": "ZCARD", "stream": "XLEN"}

// reader reads one key.
type reader struct {
	ctx    context.Context
	server Server
	key    string
	visit  func([]Element) error
	// count is how many elements to ask for at a time.
	count int
}

// Read calls visit with each piece of a key. An element that is there throughout is
// given at least once. The exception is a large list that changes meanwhile, for which
// Read reports that the copy is not exact.
func Read(ctx context.Context, server Server, key, keyType string, visit func([]Element) error) (exact bool, err error) {
	r := &reader{ctx: ctx, server: server, key: key, visit: visit, count: pieceElements}
	length, err := r.do(lengthCommands[keyType])
	if err != nil {
		return false, err
	}
	// The size only tunes the pieces, so a server that will not tell it is no obstacle.
	size, _ := server(ctx, "MEMORY", "USAGE", key)
	if size.Int > 0 {
		r.count = int(min(max(pieceBytes*length.Int/size.Int, 1), pieceElements))
	}
	exact = true
	switch keyType {
	case "list":
		exact, err = r.list(length.Int <= pieceElements && size.Int == 0 || size.Int > 0 && size.Int <= wholeListBytes)
	case "hash":
		err = r.scan("HSCAN", 2)
	case "set":
		err = r.scan("SSCAN", 1)
	case "zset":
		err = r.scan("ZSCAN", 2)
	case "stream":
		err = r.stream()
	}
	if err != nil {
		return false, err
	}
	if now, err := r.do("TYPE"); err != nil || text(now) != keyType {
		return false, errOr(err, ErrGone)
	}
	return exact, nil
}

func errOr(err, otherwise error) error {
	if err != nil {
		return err
	}
	return otherwise
}

// do runs a command whose first argument is the key.
func (r *reader) do(command string, args ...string) (resp.Value, error) {
	return r.ask(command, append([]string{r.key}, args...)...)
}

func (r *reader) ask(command string, args ...string) (resp.Value, error) {
	reply, err := r.server(r.ctx, command, args...)
	if err == nil || r.ctx.Err() != nil {
		return reply, err
	}
	// Each command has its own way of saying that the key is not what it was.
	if errors.Is(err, ring.ErrWrongType) || strings.Contains(err.Error(), "WRONGTYPE") || strings.Contains(err.Error(), "no such key") {
		err = ErrGone
	}
	return reply, err
}

// give passes elements on in pieces.
func (r *reader) give(elements []Element) error {
	for piece := range slices.Chunk(elements, r.count) {
		if err := r.visit(piece); err != nil {
			return err
		}
	}
	return nil
}

func grouped(words []string, width int) (elements []Element) {
	for group := range slices.Chunk(words, width) {
		elements = append(elements, group)
	}
	return elements
}

func (r *reader) scan(command string, width int) error {
	for cursor := "0"; ; {
		page, err := r.do(command, cursor, "COUNT", strconv.Itoa(r.count))
		if err != nil || len(page.Elems) != 2 || len(page.Elems[1].Elems)%width != 0 {
			return errOr(err, errGarbled)
		}
		elements := grouped(texts(page.Elems[1]), width)
		if command == "HSCAN" && len(elements) > 0 {
			if elements, err = r.withDeadlines(elements); err != nil {
				return err
			}
		}
		if err := r.give(elements); err != nil {
			return err
		}
		if cursor = text(page.Elems[0]); cursor == "0" {
			return nil
		}
	}
}

// withDeadlines adds the deadlines of a hash's fields, and drops those that have gone.
func (r *reader) withDeadlines(fields []Element) ([]Element, error) {
	const noDeadline = -1
	args := []string{"FIELDS", strconv.Itoa(len(fields))}
	for _, field := range fields {
		args = append(args, field[0])
	}
	deadlines, err := r.do("HPEXPIRETIME", args...)
	if err != nil && strings.Contains(err.Error(), "unknown command") {
		return fields, nil // Before Redis 7.4 no field has one.
	}
	if err != nil || len(deadlines.Elems) != len(fields) {
		return nil, errOr(err, ErrGone)
	}
	kept := fields[:0]
	for i, deadline := range deadlines.Elems {
		if deadline.Int == noDeadline {
			kept = append(kept, fields[i])
		} else if deadline.Int > 0 {
			kept = append(kept, append(fields[i], text(deadline)))
		}
	}
	return kept, nil
}

func (r *reader) list(whole bool) (exact bool, err error) {
	if whole {
		all, err := r.do("LRANGE", "0", "-1")
		return true, errOr(err, r.give(grouped(texts(all), 1)))
	}
	before, err := r.listEnds()
	for first := 0; err == nil; first += r.count {
		var piece resp.Value
		if piece, err = r.do("LRANGE", strconv.Itoa(first), strconv.Itoa(first+r.count-1)); err == nil {
			err = r.give(grouped(texts(piece), 1))
		}
		if len(piece.Elems) < r.count {
			break
		}
	}
	if err != nil {
		return false, err
	}
	after, err := r.listEnds()
	return before == after, err
}

// listEnds sums a list up by its length and its ends, which pushes and pops change.
func (r *reader) listEnds() (string, error) {
	length, err1 := r.do("LLEN")
	first, err2 := r.do("LINDEX", "0")
	last, err3 := r.do("LINDEX", "-1")
	return fmt.Sprintf("%d %q %q", length.Int, first.Bytes, last.Bytes), errors.Join(err1, err2, err3)
}
