package resp

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
)

func show(v Value) string {
	switch {
	case v.Elems != nil:
		parts := make([]string, len(v.Elems))
		for i, e := range v.Elems {
			parts[i] = show(e)
		}
		return fmt.Sprintf("%c%v", v.Kind, parts)
	case v.Kind == Int || v.Kind == Bool:
		return fmt.Sprintf("%c%d", v.Kind, v.Int)
	}
	return fmt.Sprintf("%c%s", v.Kind, v.Bytes)
}

var replyCases = []struct{ input, want string }{
	{"+OK\r\n", "+OK"},
	{"!5\r\nERR x\r\n", "-ERR x"},
	{":-9223372036854775808\r\n", ":-9223372036854775808"},
	{"*4\r\n$-1\r\n*-1\r\n_\r\n$0\r\n\r\n", "*[_ _ _ $]"},
	{"%1\r\n#t\r\n~2\r\n,1.5\r\n(12\r\n", "%[#1 ~[,1.5 (12]]"},
	{">1\r\n=6\r\ntxt:hi\r\n", ">[=hi]"},
	{"*2\r\n:1\r\n", "unexpected EOF"},
	{"", "EOF"},
	{"HTTP/1.1 400\r\n", "Protocol error: unknown reply type 'H'"},
	{":x\r\n", "Protocol error: invalid reply of type ':'"},
	{"=1\r\na\r\n", "Protocol error: invalid reply of type '='"},
	{"+\n", "Protocol error: expected CRLF after a line"},
	{"$1\r\nabc", "Protocol error: expected CRLF after a bulk string"},
	{"$-2\r\n", "Protocol error: invalid length in a reply"},
	{"$9999999999\r\n", "Protocol error: reply is too large"},
	{"*99999999\r\n", "Protocol error: reply is too large"},
	{strings.Repeat("*1\r\n", 33) + ":1\r\n", "Protocol error: reply is nested too deeply"},
}

func TestRead(t *testing.T) {
	for _, c := range replyCases {
		v, err := NewReader(iotest.OneByteReader(strings.NewReader(c.input))).Read()
		got := show(v)
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("%q: got %s, want %s", c.input, got, c.want)
		}
	}
}

func TestReadLargeAndSmall(t *testing.T) {
	sizes := []int{1, 5 * readSize, 0, readSize - 9, 7, readSize}
	var input []byte
	for i, n := range sizes {
		input = AppendBulk(input, strings.Repeat(fmt.Sprint(i), n))
	}
	r := NewReader(iotest.HalfReader(strings.NewReader(string(input))))
	values := make([]Value, len(sizes))
	for i := range values {
		values[i], _ = r.Read()
	}
	for i, v := range values {
		if v.Kind != Bulk || string(v.Bytes) != strings.Repeat(fmt.Sprint(i), sizes[i]) {
			t.Errorf("reply %d is wrong", i)
		}
	}
	r = NewReader(strings.NewReader("$100\r\n"))
	r.MaxReply = 100
	if _, err := r.Read(); !errors.Is(err, errLongReply) {
		t.Errorf("past MaxReply: %v", err)
	}
}

func TestAppend(t *testing.T) {
	for p, want := range map[Protocol]string{
		RESP2: "*2\r\n*10\r\n$-1\r\n*-1\r\n$1\r\nv\r\n:-1\r\n+a  b\r\n-ERR  \r\n",
		RESP3: "%1\r\n~10\r\n_\r\n_\r\n=5\r\ntxt:v\r\n:-1\r\n+a  b\r\n-ERR  \r\n",
	} {
		b := p.AppendNullArray(p.AppendNull(p.AppendSet(p.AppendMap(nil, 1), 10)))
		b = AppendError(AppendSimple(AppendInt(p.AppendVerbatim(b, "v"), -1), "a\r\nb"), "ERR \n")
		if string(b) != want {
			t.Errorf("RESP%d: got %q, want %q", p, b, want)
		}
	}
}

func TestFramerDoesNotAllocate(t *testing.T) {
	data := []byte("*2\r\n%1\r\n+a\r\n$1\r\nb\r\n:1\r\n+next")
	var f Framer
	allocs := testing.AllocsPerRun(100, func() {
		if n, err := f.Len(data); n != len(data)-5 {
			t.Fatal(n, err)
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func FuzzReply(f *testing.F) {
	for _, c := range replyCases {
		f.Add(c.input)
	}
	f.Fuzz(func(t *testing.T, input string) {
		whole, n, wholeErr := ParseReply([]byte(input))
		pieces, err := NewReader(iotest.OneByteReader(strings.NewReader(input))).Read()
		if n == 0 && (errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)) {
			err = nil
		}
		if !errors.Is(err, wholeErr) || !reflect.DeepEqual(whole, pieces) {
			t.Fatalf("whole: %s, %v; in pieces: %s, %v", show(whole), wholeErr, show(pieces), err)
		}
	})
}
