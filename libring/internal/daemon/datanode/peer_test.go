package datanode

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

func (n *testNode) open(h handshake.Hello) (net.Conn, error) {
	conn, err := handshake.Dialer(transport.Dial).Open(n.t.Context(), n.PeerAddr, h, time.Minute)
	if err == nil {
		n.t.Cleanup(func() { _ = conn.Close() })
		err = conn.SetDeadline(time.Now().Add(time.Minute))
	}
	return conn, err
}

func awaitClose(t *testing.T, what string, conn net.Conn) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("%s stayed open", what)
	}
}

func TestAWrongHelloIsRefused(t *testing.T) {
	r := newRig(t, false)
	n := r.node(cluster.RoleCoord)
	for want, h := range map[handshake.Verdict]handshake.Hello{
		handshake.WrongVersion: {Kind: handshake.Data, Version: wire.Version + 1, To: n.ID},
		handshake.WrongNode:    {Kind: handshake.Data, Version: wire.Version, To: n.ID + 1},
		handshake.WrongKind:    {Kind: handshake.Raft, Version: wire.Version, To: n.ID},
	} {
		_, err := n.open(h)
		if refusal, ok := errors.AsType[*handshake.Refusal](err); !ok || refusal.Answer.Verdict != want || refusal.Answer.From != n.ID {
			t.Errorf("%+v: %v", h, err)
		}
	}
	eventually(t, "a log line", func() bool { return strings.Contains(r.log.String(), "refused a connection") })
}

func TestOnlyTheNewestConnectionIsRead(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		n := r.node(cluster.RoleCoord)
		open := func(sequence uint64) net.Conn {
			conn, err := n.open(handshake.Hello{Kind: handshake.Data, Version: wire.Version, From: 99, To: n.ID, Sequence: sequence})
			must(t, err)
			return conn
		}
		old, newest := open(1), open(3)
		awaitClose(t, "a superseded connection", old)
		awaitClose(t, "a connection that came late", open(2))

		_, err := newest.Write(bytes.Repeat([]byte{0xff}, 1000))
		must(t, err)
		awaitClose(t, "a connection of junk", newest)
		eventually(t, "a log line", func() bool { return strings.Contains(r.log.String(), "bad frame") })
	})
}

func TestWritesGoOnWhenConnectionsAreReset(t *testing.T) {
	r := newRig(t, true)
	coord, _ := r.serving()
	c := coord.connect()
	for round := range 5 {
		c.send(bytes.Repeat(request("INCR", "n"), 1000))
		r.mu.Lock()
		for _, conn := range r.dialed {
			handshake.Abort(conn)
		}
		r.dialed = nil
		r.mu.Unlock()
		for i := range 1000 {
			c.expect(fmt.Sprint(":", round*1000+i+1))
		}
	}
	if s := c.status(); s.Groups[0].Seats[0].Node != coord.Name {
		t.Errorf("resets moved a seat: %+v", s)
	}
}

// The test plays the parity, so that it has both ends of the coordinator's link.
func TestAConnectionIsReadBothWaysUntilANewerOneComes(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		r.lead()
		coord := r.node(cluster.RoleCoord)
		port, dialed := r.listen(), make(chan net.Conn, 1)
		defer func() { _ = port.Close() }()
		parity := r.node(cluster.RoleParity, func(c *Config) {
			c.Identity.PeerAddr = port.Addr().String()
			c.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
				if addr == coord.PeerAddr {
					return nil, errors.New("the test speaks for this node")
				}
				return r.dial(ctx, addr)
			}
		})
		accept := func(h handshake.Hello) handshake.Hello {
			return handshake.Hello{Kind: h.Kind, Version: h.Version, From: parity.ID, To: h.From}
		}
		go handshake.Serve(port, r.logger("test"), accept, func(conn net.Conn, h handshake.Hello) {
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			if h.Kind == handshake.Pulse {
				select {
				case dialed <- conn:
				default:
				}
			}
		})
		// pingPong asks for a lease on conn, and waits for the answer there.
		pingPong := func(conn net.Conn, sequence []byte, stamp uint64) {
			t.Helper()
			frame := wire.Start(nil)
			wire.Seal(frame)
			header := wire.Header{Message: wire.Ping{Sent: time.Duration(stamp)}.Pack()}
			header.Address(frame)
			_, err := conn.Write(append(sequence, frame...))
			must(t, err)
			for f := (wire.Frame{}); f.Kind != wire.KindPong || f.Pong().PingSent != time.Duration(stamp); {
				f = readFrame(t, conn)
			}
		}

		first := <-dialed
		must(t, first.SetDeadline(time.Now().Add(time.Minute)))
		pingPong(first, binary.BigEndian.AppendUint64(nil, 5), 111)
		hello := handshake.Hello{Kind: handshake.Pulse, Version: wire.Version, From: parity.ID, To: coord.ID, Sequence: 4}
		late, err := coord.open(hello)
		must(t, err)
		awaitClose(t, "a connection older than the one that was shared", late)
		pingPong(first, nil, 222)

		hello.Sequence = 6
		second, err := coord.open(hello)
		must(t, err)
		awaitClose(t, "a shared connection that was superseded", first)
		_, err = io.ReadFull(second, make([]byte, sequenceSize)) // Its next ping goes here.
		must(t, err)
		pingPong(second, nil, 333)
	})
}

func readFrame(t *testing.T, conn net.Conn) (f wire.Frame) {
	t.Helper()
	for raw := make([]byte, 1); ; raw = append(raw, 0) {
		_, err := io.ReadFull(conn, raw[len(raw)-1:])
		must(t, err)
		whole, err := f.Read(raw)
		if must(t, err); whole {
			return f
		}
	}
}
