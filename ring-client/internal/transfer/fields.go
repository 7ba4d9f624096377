package transfer

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

const lineExample = `{"key":"greeting","value":"hello"}`

// field is the JSON text of one member of a line, and nil if it is missing.
type field []byte

var errRepeated = errors.New("a field appears twice; give each key a line of its own")

func (f *field) UnmarshalJSON(text []byte) error {
	if *f != nil {
		return errRepeated
	}
	*f = bytes.Clone(text)
	return nil
}

// absent also counts null, which exporters write for an empty column.
func (f field) absent() bool { return f == nil || string(f) == "null" }

// fields are all the members that any line may have. Fields are kept as text
// because encoding/json would quietly replace what is not valid Unicode.
type fields struct {
	Key         field `json:"key"`
	KeyBase64   field `json:"key_base64"`
	Value       field `json:"value"`
	ValueBase64 field `json:"value_base64"`
	Memgest     field `json:"memgest"`
	ExpiresAtMS field `json:"expires_at_ms"`

	Type           field `json:"type"`
	Elements       field `json:"elements"`
	ElementsBase64 field `json:"elements_base64"`
	Piece          field `json:"piece"`
	More           field `json:"more"`
	Abandoned      field `json:"abandoned"`

	End    field `json:"end"`
	Keys   field `json:"keys"`
	SHA256 field `json:"sha256"`
}

func parseFields(line []byte) (*fields, error) {
	switch {
	case !utf8.Valid(line):
		return nil, errors.New("it is not UTF-8; save the file as UTF-8, or put binary data in key_base64 and value_base64")
	case line[0] == '[':
		return nil, errors.New("it opens a JSON array, and each key needs a line of its own; convert it with jq -c '.[]'")
	case line[0] != '{':
		return nil, fmt.Errorf("%.40q is not a JSON object such as %s", line, lineExample)
	}
	f := new(fields)
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(f)
	switch {
	case err == nil && decoder.InputOffset() < int64(len(line)):
		return nil, fmt.Errorf("%.40q follows the object; a line holds one object and nothing else", line[decoder.InputOffset():])
	case err == nil, errors.Is(err, errRepeated):
		return f, err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the object does not end on this line; close it, or convert indented JSON with jq -c")
	}
	if name, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		if name == `"format"` {
			return nil, errors.New("a dump's header must be the first line; load each dump on its own")
		}
		return nil, fmt.Errorf("unknown field %.60s; the fields are key, value, key_base64, value_base64, memgest and expires_at_ms, and for a collection type and elements", name)
	}
	return nil, fmt.Errorf("%w; a line is JSON such as %s", err, lineExample)
}

// earliestDeadline is in 1973. Anything less is probably in seconds, and
// would make the key vanish.
const earliestDeadline = 100_000_000_000

func (f *fields) record() (r record, err error) {
	if f.Keys != nil || f.SHA256 != nil {
		return r, errors.New(`keys and sha256 belong to a dump's trailer; a key's line is like ` + lineExample)
	}
	key, err := content("key", f.Key, f.KeyBase64)
	if err != nil {
		return r, err
	}
	r.key = string(key)
	switch {
	case !f.Type.absent() && string(f.Type) != `"string"`:
		r.piece, err = f.piece()
	case f.Elements != nil || f.ElementsBase64 != nil || f.Piece != nil || f.More != nil || f.Abandoned != nil:
		err = errors.New(`a collection's line needs a type, such as "type":"list"`)
	default:
		r.value, err = content("value", f.Value, f.ValueBase64)
	}
	if err != nil {
		return r, err
	}
	if !f.Memgest.absent() {
		name, err := f.Memgest.text("memgest")
		if err != nil {
			return r, err
		}
		r.memgest = string(name)
	}
	if !f.ExpiresAtMS.absent() {
		// Exporters quote large integers, or add .0 in a column that has gaps.
		digits := strings.TrimSuffix(strings.Trim(string(f.ExpiresAtMS), `"`), ".0")
		r.deadline, err = strconv.ParseInt(digits, 10, 64)
		if err != nil || r.deadline != 0 && r.deadline < earliestDeadline {
			return r, fmt.Errorf("expires_at_ms is %.40q; it must be a whole number of milliseconds since 1970, such as 1900000000000", []byte(f.ExpiresAtMS))
		}
	}
	return r, nil
}

// content returns a key or value from whichever of its two spellings is there.
func content(name string, plain, encoded field) ([]byte, error) {
	switch {
	case plain.absent() && encoded.absent():
		return nil, fmt.Errorf("it has no %s; a line is like %s", name, lineExample)
	case encoded.absent():
		return plain.text(name)
	case !plain.absent():
		return nil, fmt.Errorf("it has both %s and %[1]s_base64; keep one", name)
	}
	text, err := encoded.text(name + "_base64")
	if err != nil {
		return nil, err
	}
	data, err := base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(text, "=\r\n"))
	if err != nil {
		return nil, fmt.Errorf("%s_base64 is not standard base64: %w", name, err)
	}
	return data, nil
}

// escapes matches each escape in turn, and captures a surrogate that is not
// half of a pair.
var escapes = regexp.MustCompile(`\\u[dD][89abAB]..\\u[dD][c-fC-F]..|(\\u[dD][89a-fA-F]..)|\\.`)

// text returns a string's contents, or a number as it is spelled.
func (f field) text(name string) ([]byte, error) {
	switch {
	case f[0] == '-' || '0' <= f[0] && f[0] <= '9':
		return f, nil
	case f[0] != '"':
		return nil, fmt.Errorf("%s is %.40q, not a string; put it in quotes", name, []byte(f))
	case bytes.IndexByte(f, '\\') < 0:
		return f[1 : len(f)-1], nil
	}
	var s string
	if err := json.Unmarshal(f, &s); err != nil {
		return nil, err
	}
	if strings.Contains(s, "\ufffd") {
		for rest := []byte(f); ; {
			at := escapes.FindSubmatchIndex(rest)
			if at == nil {
				break
			}
			if at[2] >= 0 {
				return nil, fmt.Errorf("%s has %s, which is half of a character; put binary data in key_base64 and value_base64", name, rest[at[2]:at[3]])
			}
			rest = rest[at[1]:]
		}
	}
	return []byte(s), nil
}
