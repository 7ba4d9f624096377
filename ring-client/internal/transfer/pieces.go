package transfer

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/ringkv/ring/ring-client/internal/collection"
)

// piece is the part of a collection that one record carries.
type piece struct {
	keyType  string
	elements []collection.Element
	// number counts a key's pieces from zero, and more is set on all but the last.
	number int
	more   bool
	// abandoned marks the last piece of a key that went away while it was read.
	abandoned bool
}

// readPieces reads a collection and emits it as records like r. It reports false if the
// key went away meanwhile.
func readPieces(ctx context.Context, from collection.Server, r record, keyType string, console console, emit func(record) error) (found bool, err error) {
	// A piece is held back until it is known whether it is the last.
	next := piece{keyType: keyType}
	send := func(p piece) error {
		r.piece = &p
		return emit(r)
	}
	exact, err := collection.Read(ctx, from, r.key, keyType, func(elements []collection.Element) (err error) {
		if next.elements != nil {
			next.more = true
			err = send(next)
			next.number++
		}
		next.elements = elements
		return err
	})
	next.more = false
	if errors.Is(err, collection.ErrGone) || err == nil && next.elements == nil {
		if next.number == 0 {
			return false, nil
		}
		return false, send(piece{keyType: keyType, number: next.number, abandoned: true})
	}
	if err != nil {
		return false, fmt.Errorf("reading %.100q: %w", r.key, err)
	}
	if !exact {
		console.say("warning: the large list %.100q changed while it was read, so its copy may lack or repeat elements; stop its writers for an exact one", r.key)
	}
	return true, send(next)
}

// pieceLine is the members of a line that only a collection has.
type pieceLine struct {
	Type           string               `json:"type,omitempty"`
	Piece          int                  `json:"piece,omitempty"`
	More           bool                 `json:"more,omitempty"`
	Abandoned      bool                 `json:"abandoned,omitempty"`
	Elements       []collection.Element `json:"elements,omitempty"`
	ElementsBase64 [][][]byte           `json:"elements_base64,omitempty"`
}

func (p *piece) line() pieceLine {
	line := pieceLine{Type: p.keyType, Piece: p.number, More: p.more, Abandoned: p.abandoned}
	isBinary := func(word string) bool {
		text, _ := textOrBinary([]byte(word))
		return text == nil
	}
	if !slices.ContainsFunc(p.elements, func(e collection.Element) bool { return slices.ContainsFunc(e, isBinary) }) {
		line.Elements = p.elements
		return line
	}
	for _, e := range p.elements {
		words := make([][]byte, len(e))
		for i, word := range e {
			words[i] = []byte(word)
		}
		line.ElementsBase64 = append(line.ElementsBase64, words)
	}
	return line
}

// piece reads the members of a collection's line.
func (f *fields) piece() (*piece, error) {
	keyType, err := f.Type.text("type")
	p := &piece{keyType: string(keyType)}
	switch {
	case err != nil || !slices.Contains(collection.Types, p.keyType):
		return nil, fmt.Errorf("type is %.40q; it must be one of %q, or be left out for a string", []byte(f.Type), collection.Types)
	case !f.Value.absent() || !f.ValueBase64.absent():
		return nil, fmt.Errorf("a %s has elements, not a value", p.keyType)
	case !f.Elements.absent() && !f.ElementsBase64.absent():
		return nil, errors.New("it has both elements and elements_base64; keep one")
	}
	if !f.Piece.decode(&p.number) || !f.More.decode(&p.more) || !f.Abandoned.decode(&p.abandoned) {
		return nil, errors.New("piece must be a whole number, and more and abandoned true or false")
	}
	var rows [][]field
	if !f.Elements.decode(&rows) || !f.ElementsBase64.decode(&rows) || len(rows) == 0 && !p.abandoned {
		return nil, errors.New(`a collection needs elements, each an array of strings, such as "elements":[["a"],["b"]]`)
	}
	for _, row := range rows {
		e, err := elementOf(row, !f.ElementsBase64.absent())
		if err == nil {
			err = collection.Check(p.keyType, e)
		}
		if err != nil {
			return nil, err
		}
		p.elements = append(p.elements, e)
	}
	return p, nil
}

func elementOf(row []field, encoded bool) (e collection.Element, _ error) {
	for _, word := range row {
		text, err := word.text("a part of an element")
		if err == nil && encoded {
			if text, err = base64.StdEncoding.AppendDecode(nil, text); err != nil {
				err = fmt.Errorf("elements_base64 is not standard base64: %w", err)
			}
		}
		if err != nil {
			return nil, err
		}
		e = append(e, string(text))
	}
	return e, nil
}

// decode reports whether a member is absent or fits into v, a pointer.
func (f field) decode(v any) bool { return f.absent() || json.Unmarshal(f, v) == nil }

// follows says what is wrong if r comes after last, which may be the zero record.
func (r record) follows(last record) error {
	number := 0
	if r.piece != nil {
		number = r.piece.number
	}
	switch {
	case !last.unfinished() && number != 0:
		return fmt.Errorf("piece %d of %.100q does not follow piece %d", number, r.key, number-1)
	case last.unfinished() && (r.key != last.key || number != last.piece.number+1 || r.piece.keyType != last.piece.keyType):
		return last.errUnfinished()
	}
	return nil
}

// unfinished reports whether more records of the same collection follow.
func (r record) unfinished() bool { return r.piece != nil && r.piece.more }

// completesKey reports whether the record counts as a key.
func (r record) completesKey() bool { return r.piece == nil || !r.piece.more && !r.piece.abandoned }

func (r record) errUnfinished() error {
	return fmt.Errorf("piece %d of %.100q is missing", r.piece.number+1, r.key)
}

// typedKey is a collection that has yet to be read: a record with no value, and its type.
type typedKey struct {
	record
	keyType string
}

// readCollections reads several at a time, since most are small and cost only round
// trips. It emits one key's pieces together, and returns how many keys had gone.
func readCollections(ctx context.Context, from collection.Server, found []typedKey, console console, emit func(record) error) (vanished int64, err error) {
	const atOnce = 8
	var turn sync.Mutex
	var gone atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for _, k := range found {
		group.Go(func() error {
			hasTurn := false
			exists, err := readPieces(ctx, from, k.record, k.keyType, console, func(r record) error {
				if !hasTurn {
					turn.Lock()
					hasTurn = true
				}
				return emit(r)
			})
			if hasTurn {
				turn.Unlock()
			}
			if !exists {
				gone.Add(1)
			}
			return err
		})
	}
	err = group.Wait()
	return gone.Load(), err
}
