package model

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	traceColumns = "ASU,LBA,size,opcode,timestamp"
	maxTraceLine = 64 << 10
)

// traceHeader matches the usual names of the five columns, in their order.
var traceHeader = regexp.MustCompile(`(?i)^[^,]*(asu|unit|dev|disk|vol)[^,]*,[^,]*(lba|block|addr|sector)[^,]*,[^,]*(size|bytes|len)[^,]*,[^,]*(op|type|r/?w)[^,]*,[^,]*(time|sec|ts)[^,]*$`)

func openTrace(ctx context.Context, name string) (workload, error) {
	file := os.Stdin
	if name != "-" {
		var err error
		if file, err = os.Open(name); err != nil {
			return workload{}, usageError{fmt.Errorf("--trace: %w", err)}
		}
		defer func() { _ = file.Close() }()
	}
	w, err := readTrace(ctx, file)
	if err != nil && ctx.Err() == nil {
		err = usageError{fmt.Errorf("trace %s: %w", name, err)}
	}
	return w, err
}

// readTrace sums up a trace in the Storage Performance Council's format. Each
// address is a key, whose value is as large as its latest request.
func readTrace(ctx context.Context, file io.Reader) (workload, error) {
	text, err := plainText(file)
	if err != nil {
		return workload{}, err
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, maxTraceLine)
	lines.Split(splitLines)
	t := tally{sizes: map[address]uint32{}, first: math.Inf(1), last: math.Inf(-1)}
	number := 1
	for ; lines.Scan(); number++ {
		if number%4096 == 0 && ctx.Err() != nil {
			return workload{}, ctx.Err()
		}
		fields := splitFields(lines.Text())
		if len(fields) == 0 {
			continue
		}
		r, err := parseRequest(fields)
		switch {
		case err == nil:
			t.add(r)
		case lines.Err() != nil: // A read error cut this line short, and is reported instead.
		case len(fields) < 5 || !traceHeader.MatchString(strings.Join(fields[:5], ",")):
			return workload{}, fmt.Errorf("line %d: %w; a line is %s, like 0,20941264,8192,W,0.55, or a comment after #", number, err, traceColumns)
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return workload{}, fmt.Errorf("line %d is over 64 KiB long; a trace is text with one request a line", number)
	} else if err != nil {
		return workload{}, fmt.Errorf("near line %d: %w", number, err)
	}
	return t.workload()
}

// plainText undoes the compression and the encoding that a file marks.
func plainText(file io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(file)
	var text io.Reader = buffered
	switch magic, _ := buffered.Peek(3); {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		var err error
		if text, err = gzip.NewReader(buffered); err != nil {
			return nil, err
		}
	case string(magic) == "BZh":
		text = bzip2.NewReader(buffered)
	case string(magic) == "PK\x03":
		return nil, errors.New("this is a workbook or a zip archive; save or unpack it as CSV")
	}
	return transform.NewReader(text, unicode.BOMOverride(transform.Nop)), nil
}

// splitLines ends a line at LF, CRLF or CR.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 || data[i] == '\n' || i+1 < len(data) && data[i+1] == '\n':
		return bufio.ScanLines(data, atEOF)
	case i+1 == len(data) && !atEOF:
		return 0, nil, nil
	}
	return i + 1, data[:i], nil
}

// splitFields returns nothing for a line with no request on it. Where commas do
// not separate the fields, one in the timestamp is its decimal mark.
func splitFields(line string) []string {
	line = strings.Trim(line, "\ufeff\x1a ")
	if strings.HasPrefix(line, "#") || strings.HasPrefix(line, "sep=") || strings.Trim(line, ",;\t\" ") == "" {
		return nil
	}
	var fields []string
	for _, separator := range []string{",", ";", "\t"} {
		if strings.Count(line, separator) >= 4 {
			fields = splitUnquoted(line, separator[0])
			break
		}
	}
	if fields == nil {
		if fields = strings.Fields(line); len(fields) < 5 {
			return strings.Split(line, ",")
		}
	}
	for i, field := range fields {
		fields[i] = strings.TrimSpace(strings.Trim(strings.TrimSpace(field), `"`))
	}
	return fields
}

func splitUnquoted(line string, separator byte) []string {
	fields, start, quoted := make([]string, 0, 6), 0, false
	for i := range len(line) {
		if quoted = quoted != (line[i] == '"'); line[i] == separator && !quoted {
			fields, start = append(fields, line[start:i]), i+1
		}
	}
	return append(fields, line[start:])
}

type address struct{ unit, block uint64 }

type request struct {
	address
	size  uint32
	write bool
	time  float64
}

// parseRequest ignores fields after the fifth, which the format leaves open.
func parseRequest(fields []string) (r request, err error) {
	if len(fields) < 5 {
		return r, fmt.Errorf("%.60q has %d of 5 fields", strings.Join(fields, ","), len(fields))
	}
	var numbers [3]uint64
	for i, name := range []string{"ASU", "LBA", "size"} {
		if numbers[i], err = strconv.ParseUint(fields[i], 10, 64); err != nil {
			return r, fmt.Errorf("the %s %.40q is not a whole number in plain digits", name, fields[i])
		}
	}
	if numbers[2] > maxValueSize {
		return r, fmt.Errorf("the size %d is above Ring's largest value, 256 MiB", numbers[2])
	}
	r.address, r.size = address{numbers[0], numbers[1]}, uint32(numbers[2])
	switch strings.ToLower(fields[3]) {
	case "w", "write":
		r.write = true
	case "r", "read":
	default:
		return r, fmt.Errorf("the opcode %.40q is not R or W", fields[3])
	}
	seconds := fields[4]
	if whole, fraction, comma := strings.Cut(seconds, ","); comma {
		if len(fraction) == 3 && whole != "0" {
			return r, fmt.Errorf("the comma in the timestamp %.40q may mark decimals or thousands; write it with a decimal point", seconds)
		}
		seconds = whole + "." + fraction
	}
	if r.time, err = strconv.ParseFloat(seconds, 64); err != nil || within("", r.time, 0, 1e11) != nil {
		return r, fmt.Errorf("the timestamp %.40q is not a number of seconds from 0 up", fields[4])
	}
	return r, nil
}

type tally struct {
	sizes                 map[address]uint32
	reads, writes         float64
	readBytes, writeBytes float64
	first, last           float64
}

func (t *tally) add(r request) {
	t.sizes[r.address] = r.size
	t.first, t.last = min(t.first, r.time), max(t.last, r.time)
	if r.write {
		t.writes, t.writeBytes = t.writes+1, t.writeBytes+float64(r.size)
	} else {
		t.reads, t.readBytes = t.reads+1, t.readBytes+float64(r.size)
	}
}

func (t *tally) workload() (workload, error) {
	seconds := t.last - t.first
	switch {
	case len(t.sizes) == 0:
		return workload{}, fmt.Errorf("it has no requests; write one a line, as %s", traceColumns)
	case seconds < 1e-6:
		return workload{}, errors.New("its requests all have one timestamp, so it gives no rates; use a longer trace")
	}
	var stored uint64
	for _, size := range t.sizes {
		stored += uint64(size)
	}
	return workload{
		Keys: int64(len(t.sizes)), ValueSize: float64(stored) / float64(len(t.sizes)),
		Reads: t.reads / seconds, ReadSize: t.readBytes / max(1, t.reads),
		Writes: t.writes / seconds, WriteSize: t.writeBytes / max(1, t.writes),
	}, nil
}
