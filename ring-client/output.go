package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"
)

// format is the flag of every command that prints a table.
type format struct {
	JSON bool `help:"Print JSON."`
}

// print writes value as JSON, or else the page that draw makes.
func (f format) print(out io.Writer, value any, draw func(*page)) error {
	if f.JSON {
		return writeJSON(out, value, "  ")
	}
	var text bytes.Buffer
	p := &page{tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)}
	draw(p)
	_ = p.columns.Flush() // into memory
	_, err := text.WriteTo(out)
	return err
}

// page is text for people. Consecutive rows of several cells line up.
type page struct{ columns *tabwriter.Writer }

func (p *page) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = printable(fmt.Sprint(cell))
	}
	_, _ = fmt.Fprintln(p.columns, strings.Join(texts, "\t"))
}

func (p *page) line(format string, args ...any) { p.row(fmt.Sprintf(format, args...)) }

// writeJSON writes value and a newline. It also escapes the unprintable
// characters that JSON allows bare, since some of them steer a terminal.
func writeJSON(out io.Writer, value any, indent string) error {
	var plain bytes.Buffer
	encoder := json.NewEncoder(&plain)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	safe := make([]byte, 0, plain.Len())
	for _, r := range plain.String() {
		if r == '\n' || strconv.IsPrint(r) {
			safe = utf8.AppendRune(safe, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	_, err := out.Write(safe)
	return err
}

// jsonKey is a key in JSON, whose strings cannot hold all bytes.
type jsonKey struct {
	Text   *string `json:"key,omitempty"`
	Base64 []byte  `json:"key_base64,omitempty"`
}

func keyJSON(key string) (k jsonKey) {
	k.Text, k.Base64 = textOrBytes(key)
	return k
}

func textOrBytes(s string) (*string, []byte) {
	if utf8.ValidString(s) {
		return &s, nil
	}
	return nil, []byte(s)
}

// orEmpty makes a list print as [] rather than null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

// printable escapes the bytes that could steer a terminal or forge a line.
func printable(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if strconv.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			b.WriteString(s[:size])
		} else {
			b.WriteString(strings.Trim(strconv.Quote(s[:size]), `"`))
		}
		s = s[size:]
	}
	return b.String()
}

// showKey quotes a key unless it can be read, and told from any other, as it is.
func showKey(key string) string {
	if key == "" || key[0] == '"' || key != strings.TrimSpace(key) || key != printable(key) {
		return strconv.Quote(key)
	}
	return key
}

func showBytes(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

// count says "1 key" or "2,000 keys".
func count(n int64, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return humanize.Comma(n) + " " + many
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
