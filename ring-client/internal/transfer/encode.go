package transfer

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"hash"
	"io"
	"unicode/utf8"
)

const (
	formatName = "ring-dump"
	// Version 2 adds collections. A cluster that can have none is dumped as version 1.
	stringsOnlyVersion, formatVersion = 1, 2
)

// header is the first line of a dump.
type header struct {
	Format   string    `json:"format"`
	Version  int       `json:"version"`
	Memgests []memgest `json:"memgests"`
}

type memgest struct {
	Name      string `json:"name"`
	Scheme    string `json:"scheme"`
	Evictable bool   `json:"evictable,omitempty"`
}

// trailer is the last line of a dump.
type trailer struct {
	End  string `json:"end"`
	Keys int64  `json:"keys"`
	// SHA256 covers the lines before it, each ended by a line feed.
	SHA256 string `json:"sha256"`
}

// recordLine is a record as it is written.
type recordLine struct {
	Key         *string `json:"key,omitempty"`
	KeyBase64   []byte  `json:"key_base64,omitempty"`
	Value       *string `json:"value,omitempty"`
	ValueBase64 []byte  `json:"value_base64,omitempty"`
	Memgest     string  `json:"memgest,omitempty"`
	ExpiresAtMS int64   `json:"expires_at_ms,omitempty"`
	pieceLine
}

// encoder writes a dump.
type encoder struct {
	out     *bufio.Writer
	json    *json.Encoder
	sum     hash.Hash
	count   int64
	version int
}

func newEncoder(w io.Writer, version int, memgests []memgest) (*encoder, error) {
	e := &encoder{out: bufio.NewWriterSize(w, 256<<10), sum: sha256.New(), version: version}
	e.json = json.NewEncoder(io.MultiWriter(e.out, e.sum))
	e.json.SetEscapeHTML(false)
	return e, e.json.Encode(header{Format: formatName, Version: version, Memgests: memgests})
}

func (e *encoder) write(r record) error {
	line := recordLine{Memgest: r.memgest, ExpiresAtMS: r.deadline}
	line.Key, line.KeyBase64 = textOrBinary([]byte(r.key))
	switch {
	case r.piece == nil:
		line.Value, line.ValueBase64 = textOrBinary(r.value)
	case e.version == stringsOnlyVersion:
		return errors.New("an upgrade was finished during the dump; take it again")
	default:
		line.pieceLine = r.piece.line()
	}
	if r.completesKey() {
		e.count++
	}
	return e.json.Encode(&line)
}

// finish marks the dump as whole.
func (e *encoder) finish() error {
	if err := e.json.Encode(trailer{End: formatName, Keys: e.count, SHA256: hex.EncodeToString(e.sum.Sum(nil))}); err != nil {
		return err
	}
	return e.out.Flush()
}

// textOrBinary picks the spelling of data. Control characters count as binary:
// as text they would take six bytes each, or reach a terminal raw.
func textOrBinary(data []byte) (text *string, binary []byte) {
	control := func(r rune) bool {
		return r < ' ' && r != '\n' && r != '\r' && r != '\t' || 0x7f <= r && r < 0xa0
	}
	if !utf8.Valid(data) || bytes.ContainsFunc(data, control) {
		return nil, data
	}
	return new(string(data)), nil
}
