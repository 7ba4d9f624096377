package transfer

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"strconv"
)

// decoder reads a dump, or records written by hand. A header tells them apart.
type decoder struct {
	lines *lineReader
	// header is nil unless the input is a dump.
	header *header
	// first is a first line that was no header, until it has been read.
	first []byte
	sum   hash.Hash
	count int64
	// last is the latest record.
	last record
}

func newDecoder(r io.Reader) (*decoder, error) {
	lines, err := newLineReader(r)
	if err != nil {
		return nil, err
	}
	line, err := lines.next()
	if errors.Is(err, io.EOF) {
		return nil, errors.New("it is empty; if it should be a dump, the dump failed or was cut short")
	} else if err != nil {
		return nil, err
	}
	d := &decoder{lines: lines, sum: sha256.New()}

	// The version comes first: the rest of a later header may have any shape.
	var label struct {
		Format  string          `json:"format"`
		Version json.RawMessage `json:"version"`
	}
	if json.Unmarshal(line, &label) != nil || label.Format != formatName {
		d.first = line
		return d, nil
	}
	if v, err := strconv.Atoi(string(label.Version)); err != nil || v < stringsOnlyVersion || v > formatVersion {
		return nil, d.at(fmt.Errorf("the dump has version %.20q and this ring-client reads versions up to %d; use the ring-client that wrote it, or a newer one", []byte(label.Version), formatVersion))
	}
	if err := json.Unmarshal(line, &d.header); err != nil {
		return nil, d.at(fmt.Errorf("the dump's header is damaged: %w", err))
	}
	d.checksum(line)
	return d, nil
}

func (d *decoder) at(err error) error { return fmt.Errorf("line %d: %w", d.lines.number, err) }

func (d *decoder) checksum(line []byte) {
	if d.header != nil {
		d.sum.Write(line)
		d.sum.Write([]byte{'\n'})
	}
}

var errTruncated = errors.New("the dump is truncated: it does not end in its trailer line; copy or take it again")

// next returns the next record. The error is io.EOF only at the end of input
// that is whole.
func (d *decoder) next() (record, error) {
	line := d.first
	if d.first = nil; line == nil {
		var err error
		if line, err = d.lines.next(); errors.Is(err, io.EOF) && d.header != nil {
			return record{}, d.at(errTruncated)
		} else if errors.Is(err, io.EOF) && d.last.unfinished() {
			return record{}, d.at(d.last.errUnfinished())
		} else if err != nil {
			return record{}, err
		}
	}
	if d.header != nil && !d.lines.ended {
		return record{}, d.at(errors.New("the dump is truncated: this line has no line end; copy or take it again"))
	}
	f, err := parseFields(line)
	if err != nil {
		return record{}, d.at(err)
	}
	if f.End != nil {
		return record{}, d.finish(line)
	}
	r, err := f.record()
	if err == nil {
		err = r.follows(d.last)
	}
	if err != nil {
		return record{}, d.at(err)
	}
	r.line = d.lines.number
	if d.last = r; r.completesKey() {
		d.count++
	}
	d.checksum(line)
	return r, nil
}

// finish checks the trailer, and returns io.EOF if all is well.
func (d *decoder) finish(line []byte) error {
	const wayOut = "copy or take it again, or if you edited it, remove its first and last lines"
	var t trailer
	switch err := json.Unmarshal(line, &t); {
	case err != nil || t.End != formatName:
		return d.at(errors.New(`"end" belongs to a dump's trailer, and this line is not one`))
	case d.header == nil:
		return d.at(errors.New("a dump's trailer ends input that has no header, so its start is missing; " + wayOut))
	case d.last.unfinished():
		return d.at(d.last.errUnfinished())
	case t.Keys != d.count:
		return d.at(fmt.Errorf("the dump should have %s and has %d; %s", keys(t.Keys), d.count, wayOut))
	case t.SHA256 != hex.EncodeToString(d.sum.Sum(nil)):
		return d.at(errors.New("the dump does not match its checksum; " + wayOut))
	}
	_, err := d.lines.next()
	if err == nil {
		return d.at(errors.New("text follows the dump's trailer; load it separately"))
	}
	return err
}

// each calls visit for every record, to the end of the input.
func (d *decoder) each(visit func(record) error) error {
	for {
		r, err := d.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(r)
		}
		if err != nil {
			return err
		}
	}
}
