package api_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/ringkv/ring/tests/harness"
)

func badInput(f fixture) {
	f.put("bad/k", []byte("intact"))
	for _, c := range []struct {
		args  string // split at |
		code  int
		words []string
	}{
		{"memgest|create|bad|srs(4,2)", 3, []string{"srs(4,2)", "4 coordinators"}},
		{"memgest|create|bad|srs(3,3)", 3, []string{"srs(3,3)"}},
		{"memgest|create|bad|rep(6)", 3, []string{"rep(6)"}},
		{"memgest|create|bad|rep(0)", 3, []string{"rep(0)"}},
		{"memgest|create|bad|SRS(3,2,4)", 3, []string{"4"}},
		{"memgest|create|bad|raid5", 3, []string{"raid5"}},
		{"memgest|create|bad\x1b\r\n|rep(1)", 3, []string{"name"}},
		{"memgest|create|rep3|rep(2)", 3, []string{"rep3", "exists"}},
		{"memgest|show|bad", 3, []string{`"bad"`, "srs32"}},
		{"memgest|default|bad", 3, []string{`"bad"`}},
		{"memgest|delete|bad", 3, []string{`"bad"`}},
		{"memgest|delete|srs32|--move-to|rep3", 3, []string{"default"}},
		{"memgest|delete|rep3|--move-to|rep3", 3, []string{"rep3"}},
		{"put|bad/k|v|--memgest|bad", 3, []string{`no such memgest "bad"`, "srs32"}},
		{"move|bad/k|bad\x1b\r\n", 3, []string{"no such memgest"}},
		{"move|--prefix|bad/|bad", 3, []string{`no such memgest "bad"`}},
		{"put|" + strings.Repeat("k", 64<<10+1) + "|v", 3, []string{"key is too large"}},
		{"put|bad/k|v|--ttl|soon", 2, []string{"--ttl"}},
		{"put|bad/k|v|extra", 2, []string{"unexpected argument in position 6"}},
		{"memgest|create|bad", 2, []string{"scheme"}},
	} {
		message := f.pipe("", c.code, strings.Split(c.args, "|")...).Stderr
		f.mentions(message, c.words...)
		if len(message) > 600 || strings.ContainsAny(strings.TrimSuffix(message, "\n"), "\x1b\r\n") {
			f.Errorf("the message is not one short, printable line: %.700q", message)
		}
	}
	f.holds("bad/k", []byte("intact"), "srs32")

	nobody := fixture{T: f.T, addr: fmt.Sprint("127.0.0.1:", harness.Ports(f))}
	for _, command := range []string{"put k v", "get k", "status"} {
		f.mentions(nobody.pipe("", 3, strings.Fields(command)...).Stderr, nobody.addr, "no Ring node answers")
	}
}

// brokenFrames requires an error and then the end of the connection.
func brokenFrames(f fixture) {
	f.put("frames/k", []byte("intact"))
	for _, frame := range []string{"*x\r\n", "*1\r\n$-7\r\n", "*1\r\n*1\r\n", "*99999999999\r\n", "GET \"open\r\n"} {
		conn, err := net.Dial("tcp", f.addr)
		f.ok(err)
		f.ok(conn.SetDeadline(time.Now().Add(harness.Patience)))
		_, err = io.WriteString(conn, frame)
		f.ok(err)
		if reply, err := io.ReadAll(conn); err != nil || !strings.HasPrefix(string(reply), "-ERR Protocol error") {
			f.Errorf("%q was answered %q, %v", frame, reply, err)
		}
		f.ok(conn.Close())
	}
	f.holds("frames/k", []byte("intact"), "srs32")
}

func portInUse(f fixture, leader string) {
	free := fmt.Sprint("127.0.0.1:", harness.Ports(f))
	for _, line := range [][]string{
		{"ring-spare", "--name", "late", "--listen", f.addr, "--peer-listen", free, "--leaders", leader},
		{"ring-client", "--addr", f.addr, "proxy", "--listen", f.addr},
	} {
		r := harness.Run(f, nil, harness.Binary(f, line[0]), line[1:]...)
		if r.Code == 0 {
			f.Errorf("%s started on a port in use", line[0])
		}
		f.mentions(r.Stderr, f.addr, "in use")
	}
}
