package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"strconv"
	"sync"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// fake is a cluster in the test's process. Its nodes share one store.
type fake struct {
	addrs []string

	mu     sync.Mutex
	owners []int // the node of each equal part of the slots; empty for no cluster
	store  map[string][]byte
	calls  map[string]*int
	// tamper may replace a reply; nil drops the connection. It runs under mu.
	tamper func(node int, args [][]byte, reply []byte) []byte
}

func newFake(t *testing.T, nodes int, owners ...int) *fake {
	f := &fake{owners: owners, store: map[string][]byte{}, calls: map[string]*int{"GET": new(int), "SET": new(int), "WAIT": new(int), "CLUSTER": new(int)}}
	f.mu.Lock()
	defer f.mu.Unlock()
	for node := range nodes {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = l.Close() })
		f.addrs = append(f.addrs, l.Addr().String())
		go func() {
			for c, err := l.Accept(); err == nil; c, err = l.Accept() {
				go f.serve(node, c)
			}
		}()
	}
	return f
}

// serve reads nothing while it writes, like a server that bounds its output.
func (f *fake) serve(node int, c net.Conn) {
	defer func() { _ = c.Close() }()
	var parser resp.Parser
	var in, out, reply []byte
	var args [][]byte
	chunk := make([]byte, 64<<10)
	for {
		n, err := c.Read(chunk)
		if err != nil {
			return
		}
		in, out = append(in, chunk[:n]...), out[:0]
		used := 0
		for {
			got, n, err := parser.Parse(args, in[used:])
			if used += n; err != nil || len(got) == 0 {
				break
			}
			args = got
			f.mu.Lock()
			reply = f.answer(reply[:0], node, args)
			if f.tamper != nil && string(args[0]) != "CLUSTER" {
				reply = f.tamper(node, args, reply)
			}
			f.mu.Unlock()
			if reply == nil {
				return
			}
			out = append(out, reply...)
		}
		if used > 0 {
			in = append(in[:0], in[used:]...)
		}
		if _, err := c.Write(out); err != nil {
			return
		}
	}
}

func (f *fake) answer(dst []byte, node int, args [][]byte) []byte {
	command := args[0]
	if len(f.owners) > 0 && (string(command) == "GET" || string(command) == "SET") {
		slot := int(spelledSlot(keyNumber(args[1])))
		if owner := f.owners[slot*len(f.owners)/slots]; owner != node {
			return fmt.Appendf(dst, "-MOVED %d %s\r\n", slot, f.addrs[owner])
		}
	}
	*f.calls[string(command)]++
	switch string(command) {
	case "GET":
		if value, ok := f.store[string(args[1])]; ok {
			return resp.AppendBulk(dst, value)
		}
		return resp.RESP2.AppendNull(dst)
	case "SET":
		if old, ok := f.store[string(args[1])]; ok && len(old) == len(args[2]) {
			copy(old, args[2])
		} else {
			f.store[string(args[1])] = bytes.Clone(args[2])
		}
		return resp.AppendSimple(dst, "OK")
	case "WAIT":
		return resp.AppendInt(dst, 2)
	}
	if len(f.owners) == 0 {
		return resp.AppendError(dst, "ERR no cluster here")
	}
	dst = resp.AppendArray(dst, len(f.owners))
	for i, owner := range f.owners {
		host, port, _ := net.SplitHostPort(f.addrs[owner])
		dst = fmt.Appendf(dst, "*3\r\n:%d\r\n:%d\r\n*2\r\n+%s\r\n:%s\r\n", i*slots/len(f.owners), (i+1)*slots/len(f.owners)-1, host, port)
	}
	return dst
}

func keyNumber(name []byte) int64 {
	n, _ := strconv.ParseInt(string(name[len(keyPrefix):]), 10, 64)
	return n
}

func (f *fake) setTamper(tamper func(node int, args [][]byte, reply []byte) []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tamper = tamper
}

// seen returns the commands served so far, and the keys stored.
func (f *fake) seen() (gets, sets, waits, keys int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return *f.calls["GET"], *f.calls["SET"], *f.calls["WAIT"], len(f.store)
}

// parse reads flags as ring-client does, after some that keep a test small.
func parse(flags ...string) (*Cmd, error) {
	var c Cmd
	small := []string{"--keys=300", "--value-size=40", "--connections=4", "--pipeline=8"}
	_, err := kong.Must(&c).Parse(append(small, flags...))
	return &c, err
}

func measure(ctx context.Context, t *testing.T, addrs []string, flags ...string) (rep report, err error) {
	t.Helper()
	c, err := parse(append(flags, "--json")...)
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	err = c.Run(ctx, addrs, router.Credentials{}, &out)
	if out.Len() > 0 {
		if err := json.Unmarshal(out.Bytes(), &rep); err != nil {
			t.Fatal(err)
		}
	}
	return rep, err
}

func mustMeasure(t *testing.T, addrs []string, flags ...string) report {
	t.Helper()
	rep, err := measure(t.Context(), t, addrs, flags...)
	if err != nil {
		t.Fatal(err)
	}
	return rep
}
