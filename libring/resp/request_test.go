package resp

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// parseAll feeds input in pieces of step bytes, and lists what comes out.
func parseAll(p Parser, input string, step int) (got []string) {
	var buf []byte
	for len(input) > 0 {
		n := min(step, len(input))
		buf, input = append(bytes.Clone(buf), input[:n]...), input[n:]
		for {
			args, used, err := p.Parse(nil, buf)
			buf = buf[used:]
			if err != nil {
				got = append(got, err.Error())
				if !errors.Is(err, ErrTooLarge) {
					return got
				}
				continue
			}
			if len(args) == 0 {
				break
			}
			got = append(got, fmt.Sprintf("%q", args))
		}
	}
	return got
}

var smallLimits = Parser{MaxArgs: 4, MaxBulk: 16, MaxInline: 40, MaxRequest: 50}

var requestCases = []struct{ input, want string }{
	{"*2\r\n$3\r\nGET\r\n$0\r\n\r\n", `["GET" ""]`},
	{"*1\r\n$4\r\na\r\nb\r\nPING\n", `["a\r\nb"]|["PING"]`},
	{"\r\n\n  \r\n*0\r\n*-1\r\nPING\r\n\r\n", `["PING"]`},
	{`SET "a\x41\n\"\xZ" 'b\'\n' c"d e"` + "\r\n", `["SET" "aA\n\"xZ" "b'\\n" "cd e"]`},
	{`GET ""` + "\n", `["GET" ""]`},
	{"GET \"a\n", "Protocol error: unbalanced quotes in request"},
	{"GET 'a'b\n", "Protocol error: unbalanced quotes in request"},
	{strings.Repeat("a", 41), "Protocol error: too big inline request"},
	{"a b c d e\n", "Protocol error: too big inline request"},
	{"*5\r\n", "Protocol error: invalid multibulk length"},
	{"*x\r\n", "Protocol error: invalid multibulk length"},
	{"*01\r\n", "Protocol error: invalid multibulk length"},
	{"*18446744073709551617\r\n", "Protocol error: invalid multibulk length"},
	{"*1\r\n*1\r\n", "Protocol error: expected '$', got '*'"},
	{"*1\r\n\r\n", `Protocol error: expected '$', got '\r'`},
	{"*1\r\n$-1\r\n", "Protocol error: invalid bulk length"},
	{"*1\r\n$536870913\r\n", "Protocol error: invalid bulk length"},
	{"*1\r\n$1\r\nabc", "Protocol error: expected CRLF after a bulk string"},
	{"*1\r\n$17\r\n", "request is too large"},
	{"*2\r\n$17\r\nQUIT\r\nQUIT\r\nQUIT\n\r\n$4\r\nQUIT\r\nPING\r\n", `request is too large|["PING"]`},
	{"*3\r\n" + strings.Repeat("$10\r\n0123456789\r\n", 3) + "PING\r\n", `request is too large|["PING"]`},
}

func TestParse(t *testing.T) {
	for _, c := range requestCases {
		for step := 1; step <= len(c.input); step++ {
			if got := strings.Join(parseAll(smallLimits, c.input, step), "|"); got != c.want {
				t.Errorf("%q in pieces of %d: got %s, want %s", c.input, step, got, c.want)
				break
			}
		}
	}
}

// Spoiling what has been checked shows that it is not read again while the
// rest arrives.
func TestParseResumes(t *testing.T) {
	data := AppendCommand(nil, "MSET", "a", "1", "b", "2")
	var p Parser
	for _, n := range []int{20, 25, 30} {
		if args, used, err := p.Parse(nil, data[:n]); len(args) != 0 || used != 0 || err != nil {
			t.Fatalf("%d bytes: got %q, %d, %v", n, args, used, err)
		}
		data[4] = '?'
	}
	data[4] = '$'
	if args, used, err := p.Parse(nil, data); len(args) != 5 || used != len(data) || err != nil {
		t.Fatalf("got %q, %d, %v", args, used, err)
	}
}

func TestParseDoesNotAllocate(t *testing.T) {
	var p Parser
	dst := make([][]byte, 4)
	for _, data := range [][]byte{AppendCommand(nil, "SET", "k", "v"), []byte("SET k \"\\x00\"\r\n")} {
		allocs := testing.AllocsPerRun(100, func() {
			if args, _, _ := p.Parse(dst, data); len(args) != 3 {
				t.Fatalf("got %q", args)
			}
		})
		if allocs != 0 {
			t.Errorf("%q: %v allocations", data, allocs)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range requestCases {
		f.Add(c.input, uint8(2))
	}
	f.Fuzz(func(t *testing.T, input string, step uint8) {
		whole, pieces := parseAll(smallLimits, input, len(input)), parseAll(smallLimits, input, int(step)+1)
		if !slices.Equal(whole, pieces) {
			t.Fatalf("whole: %q, in pieces: %q", whole, pieces)
		}
		args, _, _ := new(Parser).Parse(nil, []byte(input))
		again, _, err := new(Parser).Parse(nil, AppendCommand(nil, args...))
		if err != nil || !slices.EqualFunc(args, again, bytes.Equal) {
			t.Fatalf("%q came back as %q, %v", args, again, err)
		}
	})
}

func TestStartIsPastWhatWasSkipped(t *testing.T) {
	p := smallLimits
	data := []byte("*1\r\n$17\r\nQUIT\r\nQUIT\r\nQUIT\n\r\n\r\nPING\r\n")
	_, n, _ := p.Parse(nil, data)
	if args, _, _ := p.Parse(nil, data[n:]); len(args) != 1 || string(data[n+p.Start():]) != "PING\r\n" {
		t.Errorf("got %q, starting at %q", args, data[n+p.Start():])
	}
}
