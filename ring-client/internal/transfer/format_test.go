package transfer

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
)

// What testdata/version1.jsonl holds. That file must load for ever.
var (
	version1Memgests = []memgest{{"rep3", "rep(3)", false}, {"srs32", "srs(3,2)", false}, {"cache", "rep(1)", true}}
	version1Records  = []record{
		{key: "greeting", value: []byte("héllo, \"wörld\" <&>\n"), memgest: "srs32"},
		{key: "session:1", value: []byte("ada"), memgest: "cache", deadline: 4102444800000},
		{key: "\xff\x00", value: []byte{0, 1, 2, 255}, memgest: "rep3"},
		{memgest: "srs32"},
	}
)

func version1(t testing.TB) []byte {
	data, err := os.ReadFile("testdata/version1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func decodeAll(data []byte) (records []record, _ error) {
	d, err := newDecoder(iotest.OneByteReader(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	err = d.each(func(r record) error { records = append(records, r); return nil })
	return records, err
}

func encodeAll(t testing.TB, records []record) []byte {
	var buf bytes.Buffer
	e, err := newEncoder(&buf, stringsOnlyVersion, version1Memgests)
	for _, r := range records {
		if err == nil {
			err = e.write(r)
		}
	}
	if err != nil || e.finish() != nil {
		t.Fatal("cannot encode:", err)
	}
	return buf.Bytes()
}

func sameRecord(a, b record) bool {
	return a.key == b.key && bytes.Equal(a.value, b.value) && a.memgest == b.memgest && a.deadline == b.deadline
}

func expectRecords(t *testing.T, name string, data []byte, want []record) {
	t.Helper()
	if got, err := decodeAll(data); err != nil || !slices.EqualFunc(got, want, sameRecord) {
		t.Errorf("%s: got %+v, %v", name, got, err)
	}
}

func TestDumpsAreWrittenAsVersion1(t *testing.T) {
	if got := encodeAll(t, version1Records); !bytes.Equal(got, version1(t)) {
		t.Errorf("got\n%s", got)
	}
}

func TestAnyBytesSurvive(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pieces := []string{"a", " ", "\n", "\r", "\x00", "\x1a", "\xff", "é", "\ufeff", "\ufffd", "\u2028", "\u0085", "😀", `\`, `"`, `\ud800`, "\xed\xa0\x80"}
	text := func() (s string) {
		for range random.IntN(5) {
			s += pieces[random.IntN(len(pieces))]
		}
		return s
	}
	var records []record
	for range 2000 {
		records = append(records, record{key: text(), value: []byte(text())})
	}
	records = append(records, record{key: "long", value: bytes.Repeat([]byte("\"x"), 300<<10)})
	expectRecords(t, "random", encodeAll(t, records), records)
}

func TestEveryCutAndFlipIsDetected(t *testing.T) {
	whole := version1(t)
	for n := range whole {
		if _, err := decodeAll(whole[:n]); err == nil {
			t.Errorf("the first %d bytes pass for a dump", n)
		}
		if _, err := decodeAll(whole[n+1:]); err == nil {
			t.Errorf("all but the first %d bytes pass for a dump", n+1)
		}
		flipped := bytes.Clone(whole)
		flipped[n] ^= 1
		if _, err := decodeAll(flipped); err == nil {
			t.Errorf("a flipped bit in byte %d passes", n)
		}
	}
}

func wide(text string, order binary.AppendByteOrder, bits int) (data []byte) {
	for _, r := range text {
		if bits == 32 {
			data = order.AppendUint32(data, uint32(r))
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			data = order.AppendUint16(data, unit)
		}
	}
	return data
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const byHand = `{"key":"é","value":"😀 \ud83d\ude00"}` + "\n" + `{ "value": 1.50, "key": 7, "memgest": null }` + "\n"
	for text, want := range map[string][]record{
		byHand:              {{key: "é", value: []byte("😀 😀")}, {key: "7", value: []byte("1.50")}},
		string(version1(t)): version1Records,
	} {
		crlf := strings.ReplaceAll(text, "\n", "\r\n")
		for name, data := range map[string][]byte{
			"plain":          []byte(text),
			"BOM and CRLF":   []byte("\ufeff" + crlf),
			"CR":             []byte(strings.ReplaceAll(text, "\n", "\r")),
			"blanks":         []byte("\n" + strings.ReplaceAll(text, "\n", " \t\n\n  ")),
			"UTF-16LE":       wide("\ufeff"+crlf, binary.LittleEndian, 16),
			"UTF-16BE":       wide("\ufeff"+crlf, binary.BigEndian, 16),
			"UTF-16, no BOM": wide(crlf, binary.LittleEndian, 16),
			"UTF-32LE":       wide("\ufeff"+text, binary.LittleEndian, 32),
			"UTF-32BE":       wide("\ufeff"+text, binary.BigEndian, 32),
		} {
			expectRecords(t, name, data, want)
		}
	}
	for _, deadline := range []string{`4102444800000.0`, `"4102444800000"`} {
		expectRecords(t, deadline, []byte(`{"key":"","value":"","expires_at_ms":`+deadline+`}`), []record{{deadline: 4102444800000}})
	}
	expectRecords(t, "no last line end", []byte(`{"key":"a","value_base64":"Yg"}`), []record{{key: "a", value: []byte("b")}})
}

func TestErrorsNameTheLineAndCause(t *testing.T) {
	for line, want := range map[string]string{
		`{"key":"a"}`:                                        "no value",
		`{"key":"a","value":null}`:                           "no value",
		`{"value":"a"}`:                                      "no key",
		`{"key":"a","value":{"b":1}}`:                        "not a string",
		`{"key":"a","value":"b","ttl":5}`:                    `unknown field "ttl"`,
		`{"key":"a","value":"b","key":"c"}`:                  "twice",
		`{"key":"a","value":"b"},`:                           "follows the object",
		`{"key":"a","value":"b","value_base64":"Yg=="}`:      "both",
		`{"key":"a","value_base64":"!!"}`:                    "base64",
		`{"key":"a","value":"b","expires_at_ms":1900000000}`: "milliseconds",
		`{"key":"a","value":"\ud83d!"}`:                      "half of a character",
		"{\"key\":\"a\",\"value\":\"caf\xe9\"}":              "not UTF-8",
		`{'key':'a'}`:                                        "invalid character",
		`[{"key":"a","value":"b"}]`:                          "array",
		`{`:                                                  "does not end",
		"key,\x1b[2Jvalue":                                   `"key,\x1b[2Jvalue" is not`,
		`{"format":"ring-dump","version":1}`:                 "first line",
	} {
		_, err := decodeAll([]byte(lineExample + "\r\n\r\n" + line + "\r\n"))
		if err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", line, err, want)
		}
	}
	for input, want := range map[string]string{
		`{"format":"ring-dump","version":99,"memgests":7}`: `version "99"`,
		string(version1(t)) + lineExample:                  "follows the dump's trailer",
		"\x1f\x8b\x08\x00":                                 "gunzip",
		"REDIS0010":                                        "import",
		"\n\n":                                             "empty",
	} {
		if _, err := decodeAll([]byte(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", input, err, want)
		}
	}
}

// FuzzDecode requires that whatever is read can be dumped and read again.
func FuzzDecode(f *testing.F) {
	f.Add(version1(f))
	f.Add([]byte(lineExample + "\r\n" + `{"key":1,"value":"\ufffd\\ud800"}`))
	f.Add(wide("\ufeff"+lineExample, binary.LittleEndian, 16))
	f.Fuzz(func(t *testing.T, data []byte) {
		if records, err := decodeAll(data); err == nil {
			expectRecords(t, "again", encodeAll(t, records), records)
		}
	})
}
