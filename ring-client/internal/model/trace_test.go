package model

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func sampleTraces(t testing.TB) map[string]string {
	file, err := os.ReadFile("testdata/small.spc")
	if err != nil {
		t.Fatal(err)
	}
	bzipped, err := os.ReadFile("testdata/small.spc.bz2")
	if err != nil {
		t.Fatal(err)
	}
	text := string(file)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	var gzipped bytes.Buffer
	z := gzip.NewWriter(&gzipped)
	_, _ = z.Write(file)
	_ = z.Close()
	return map[string]string{
		"plain":          text,
		"UTF-16":         utf16,
		"gzip":           gzipped.String(),
		"bzip2":          string(bzipped),
		"header":         "\ufeff# from the SAN\n\nASU, LBA, Size, Opcode, Timestamp\n" + text + ",,,,\n",
		"CRLF":           strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":             strings.ReplaceAll(text, "\n", "\r"),
		"more fields":    strings.ReplaceAll(text, "\n", ",a,b\n"),
		"spaces":         strings.ReplaceAll(text, ",", "   "),
		"decimal commas": strings.NewReplacer(",", ";", ".", ",").Replace(text),
		"quotes":         `"` + strings.NewReplacer(",", `","`, ".", ",", "\n", "\"\n\"").Replace(text),
	}
}

func TestTraceAsUsersSaveIt(t *testing.T) {
	want := workload{Keys: 4, ValueSize: 28672.0 / 4, Reads: 0.75, ReadSize: 32256.0 / 3, Writes: 0.75, WriteSize: 20480.0 / 3}
	for name, text := range sampleTraces(t) {
		got, err := readTrace(t.Context(), strings.NewReader(text))
		near(t, name+" reads", got.Reads, want.Reads, 1e-12)
		near(t, name+" writes", got.Writes, want.Writes, 1e-12)
		if got.Reads, got.Writes = want.Reads, want.Writes; got != want || err != nil {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestBadTraces(t *testing.T) {
	const good = "0,1,512,r,0\r\n\r\n"
	for want, text := range map[string]string{
		"no requests":                  "",
		"one timestamp":                good,
		`line 3: "0,1,512" has 3 of 5`: good + "0,1,512",
		`line 3: the LBA "-1"`:         good + "0,-1,512,r,1",
		`line 3: the opcode "\x1b"`:    good + "0,1,512,\x1b,1",
		`line 3: the timestamp "NaN"`:  good + "0,1,512,r,NaN",
		"line 3: the size":             good + "0,1,999999999999,r,1",
		"decimals or thousands":        good + "0;1;512;r;1,234",
		"line 3 is over":               good + strings.Repeat("0", 1<<17),
		`line 1: the ASU "ASU"`:        "ASU,Size,LBA,Opcode,Timestamp\n" + good,
		"workbook":                     "PK\x03\x04",
		"unexpected EOF":               sampleTraces(t)["gzip"][:60],
	} {
		if _, err := readTrace(t.Context(), strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func FuzzTrace(f *testing.F) {
	for _, text := range sampleTraces(f) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		w, err := readTrace(t.Context(), strings.NewReader(text))
		if _, notFinite := json.Marshal(w); err == nil && (notFinite != nil || w.Keys < 1 || w.Reads+w.Writes <= 0) {
			t.Errorf("got %+v", w)
		}
	})
}
