package netloop

import (
	"bytes"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"net"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

// disguised is a TCP connection that the loop must pump.
type disguised struct{ *net.TCPConn }

// rig is a running loop and a way to connect to it.
type rig struct {
	*Loop
	t        *testing.T
	listener net.Listener
	pumped   bool
}

func bothPaths(t *testing.T, test func(*testing.T, *rig)) {
	t.Run("direct", func(t *testing.T) { test(t, newRig(t, false)) })
	t.Run("pumped", func(t *testing.T) { test(t, newRig(t, true)) })
}

func newRig(t *testing.T, pumped bool) *rig {
	l, err := New()
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	stopped, done := false, make(chan struct{})
	go func() {
		defer close(done)
		for ; !stopped; l.Dispatch() {
			l.Wait(time.Hour)
		}
		l.Close()
	}()
	t.Cleanup(func() {
		l.Post(func() { stopped = true })
		<-done
		_ = listener.Close()
		if l.Post(func() {}) {
			t.Error("a closed loop took a post")
		}
	})
	return &rig{Loop: l, t: t, listener: listener, pumped: pumped}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connect attaches e to a new connection and returns its far end.
func (r *rig) connect(e *echo) *net.TCPConn {
	far, err := net.Dial("tcp", r.listener.Addr().String())
	must(r.t, err)
	r.t.Cleanup(func() { _ = far.Close() })
	must(r.t, far.SetDeadline(time.Now().Add(time.Minute)))
	near, err := r.listener.Accept()
	must(r.t, err)
	if r.pumped {
		near = disguised{near.(*net.TCPConn)}
	}
	r.Adopt(near, func(c *Conn) {
		if _, pumped := c.carrier.(*pump); pumped != (r.pumped || runtime.GOOS != "linux") {
			r.t.Errorf("the carrier is a %T", c.carrier)
		}
		e.conn, e.out.Pool = c, &r.Pool
		err = c.Attach(e, e.urgent)
	})
	must(r.t, err)
	return far.(*net.TCPConn)
}

// until polls a condition on the loop's goroutine.
func (r *rig) until(what string, done func() bool) {
	r.t.Helper()
	for deadline, ok := time.Now().Add(time.Minute), false; r.Call(func() { ok = done() }) && !ok; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("waited in vain for %s", what)
		}
	}
}

// echo sends back whole length-prefixed messages, and stops reading while its
// output is blocked.
type echo struct {
	conn   *Conn
	out    Buffer
	urgent bool
	ended  error
}

func (e *echo) Input(data []byte) (used int) {
	for len(data)-used >= 4 {
		size := 4 + int(binary.BigEndian.Uint32(data[used:]))
		if len(data)-used < size {
			break
		}
		used += size
	}
	e.out.Append(data[:used])
	e.Writable()
	return used
}

func (e *echo) Writable() {
	if e.out.Len() > 0 {
		n, _ := e.conn.Write(e.out.Bytes())
		e.out.Discard(n)
	}
	e.conn.Pause(e.out.Len() > 0)
	if e.ended != nil && e.out.Len() == 0 {
		e.conn.Close()
	}
}

func (e *echo) Ended(err error) {
	if e.ended = err; err != io.EOF {
		e.out.Reset()
	}
	e.Writable()
}

func message(random *rand.ChaCha8, size int) []byte {
	b := binary.BigEndian.AppendUint32(make([]byte, 0, 4+size), uint32(size))[:4+size]
	_, _ = random.Read(b[4:])
	return b
}

func TestBytesArriveWholeAndInOrder(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		source := rand.NewChaCha8([32]byte{1})
		random := rand.New(source)
		var sent []byte
		for range 400 {
			sent = append(sent, message(source, random.IntN(1<<random.IntN(21)))...)
		}
		far := r.connect(new(echo))
		go func() {
			for rest := sent; len(rest) > 0; {
				n, err := far.Write(rest[:min(len(rest), 1+random.IntN(1<<random.IntN(19)))])
				if err != nil {
					return
				}
				rest = rest[n:]
			}
			_ = far.CloseWrite()
		}()
		got, err := io.ReadAll(far)
		if err != nil || !bytes.Equal(got, sent) {
			t.Fatalf("got %d bytes of %d, equal: %v, error: %v", len(got), len(sent), bytes.Equal(got, sent), err)
		}
	})
}

func TestAReaderThatStallsHoldsUpNobodyElse(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		random := rand.NewChaCha8([32]byte{2})
		stalled, big := new(echo), message(random, 12<<20)
		slow := r.connect(stalled)
		_, err := slow.Write(big)
		must(t, err)
		r.until("the output to block", func() bool { return stalled.conn.paused })
		small := message(random, 10)
		_, err = slow.Write(small)
		must(t, err)

		roundTrip(t, r.connect(new(echo)), small, make([]byte, len(small)))

		got := make([]byte, len(big)+len(small))
		_, err = io.ReadFull(slow, got)
		if err != nil || !bytes.Equal(got, append(big, small...)) {
			t.Fatalf("the stalled carrier came back wrong (%v)", err)
		}
	})
}

func roundTrip(t *testing.T, conn net.Conn, request, reply []byte) {
	_, err := conn.Write(request)
	if err == nil {
		_, err = io.ReadFull(conn, reply)
	}
	if err != nil || !bytes.Equal(reply, request) {
		t.Fatalf("echo gave %x, %v", reply, err)
	}
}

func TestOnlyPartialInputHoldsABuffer(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		e, m := new(echo), message(rand.NewChaCha8([32]byte{3}), 1000)
		far := r.connect(e)
		_, err := far.Write(m[:600])
		must(t, err)
		r.until("the first part", func() bool { return e.conn.Unused() == 600 })
		_, err = far.Write(m[600:])
		must(t, err)
		r.until("the buffer to go back", func() bool { return e.conn.rest.data == nil && r.Pool.size > 0 })
		r.until("the pool to empty", func() bool { r.Pool.Trim(); return r.Pool.size == 0 })
	})
}

func TestAResetEndsABlockedConnection(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		e := new(echo)
		far := r.connect(e)
		_, err := far.Write(message(rand.NewChaCha8([32]byte{4}), 12<<20))
		must(t, err)
		r.until("the output to block", func() bool { return e.conn.paused })
		must(t, far.SetLinger(0))
		must(t, far.Close())
		r.until("the end", func() bool { return e.ended != nil && e.ended != io.EOF && len(r.conns) == 0 })
	})
}

func TestCloseWriteFollowsTheOutput(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		e := new(echo)
		far := r.connect(e)
		r.Call(func() {
			_, _ = e.conn.Write([]byte("last words"))
			e.conn.CloseWrite()
		})
		if got, err := io.ReadAll(far); string(got) != "last words" || err != nil {
			t.Fatalf("got %q, %v", got, err)
		}
		must(t, far.Close())
		r.until("the end of input", func() bool { return e.ended == io.EOF })
	})
}

func TestManyConnectionsAtOnce(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		// More than one batch of events, and more than one turn's budget.
		m := message(rand.NewChaCha8([32]byte{5}), 20<<10)
		var conns []net.Conn
		for i := range 300 {
			conns = append(conns, r.connect(&echo{urgent: i%100 == 0}))
		}
		r.Call(func() {
			for _, c := range conns {
				_, _ = c.Write(m)
			}
		})
		for _, c := range conns {
			got := make([]byte, len(m))
			if _, err := io.ReadFull(c, got); err != nil || !bytes.Equal(got, m) {
				t.Fatalf("a message came back wrong (%v)", err)
			}
		}
	})
}

func TestTheDirectPathDoesNotAllocate(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has the direct path")
	}
	far := newRig(t, false).connect(new(echo))
	m := message(rand.NewChaCha8([32]byte{6}), 100<<10)
	reply := make([]byte, len(m))
	if n := testing.AllocsPerRun(200, func() { roundTrip(t, far, m, reply) }); n != 0 {
		t.Errorf("%v allocations a round trip", n)
	}
}

func TestNoPostIsMissed(t *testing.T) {
	r := newRig(t, false)
	var ran atomic.Int64
	done := make(chan struct{})
	for range 4 {
		go func() {
			for range 2000 {
				r.Call(func() { ran.Add(1) })
			}
			done <- struct{}{}
		}()
	}
	for range 4 {
		select {
		case <-done:
		case <-time.After(time.Minute):
			t.Fatalf("the loop slept after %d calls", ran.Load())
		}
	}
}

func TestBufferAgainstASlice(t *testing.T) {
	source := rand.NewChaCha8([32]byte{7})
	random, b := rand.New(source), Buffer{Pool: new(Pool)}
	var want []byte
	for range 500 {
		if random.IntN(20) == 0 {
			b.Pool.Trim()
		} else if random.IntN(2) == 0 {
			p := message(source, random.IntN(1<<random.IntN(24)))
			b.Append(p)
			want = append(want, p...)
		} else {
			n := random.IntN(len(want) + 1)
			b.Discard(n)
			want = want[n:]
		}
		if !bytes.Equal(b.Bytes(), want) {
			t.Fatalf("the buffer has %d bytes and the slice %d, or they differ", b.Len(), len(want))
		}
	}
}
