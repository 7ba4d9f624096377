package datanode

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

func TestAPipelineIsAnsweredInOrderAfterAHalfClose(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		coord, _ := r.serving()
		c, big := coord.connect(), strings.Repeat("0123456789", 600_000)
		pipeline, want := request("SET", "big", big), []string{"+OK"}
		for i := 1; i <= 20_000; i++ {
			pipeline, want = append(pipeline, request("INCR", "n")...), append(want, fmt.Sprint(":", i))
			if i%4000 == 0 { // Together, more than a session may have unsent.
				pipeline, want = append(pipeline, request("GET", "big")...), append(want, big)
			}
		}
		go func() {
			_, _ = c.Write(pipeline)
			_ = c.CloseWrite()
		}()
		c.expect(append(want, "EOF")...)
	})
}

func TestACommandWaitsForTheClusterToForm(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		c := r.node(cluster.RoleCoord).connect()
		c.send([]byte("PING\r\nSET k v\r\nGET k\r\n"))
		c.expect("+PONG")
		r.node(cluster.RoleParity)
		r.lead()
		c.expect("+OK", "v")
	})
}

func TestABrokenRequestIsAnsweredBeforeTheClose(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		c := r.node(cluster.RoleCoord).connect()
		c.send(append([]byte("PING\r\n*1\r\n?\r\n"), bytes.Repeat([]byte("PING\r\n"), 100_000)...))
		c.expect("+PONG")
		if got := c.reply(); !strings.HasPrefix(got, "-ERR Protocol error") {
			t.Errorf("got %q", got)
		}
		c.expect("EOF")
	})
}

func TestMaxClients(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		n := r.node(cluster.RoleCoord, func(c *Config) { c.MaxClients = 1 })
		ping := func(c *testClient) string {
			c.send(request("PING"))
			return c.reply()
		}
		first := n.connect()
		if a, b := ping(first), ping(n.connect()); a != "+PONG" || b != "-ERR max number of clients reached" {
			t.Fatalf("got %q and %q", a, b)
		}
		must(t, first.Close())
		eventually(t, "room for a client", func() bool { return ping(n.connect()) == "+PONG" })
	})
}

func TestTheClientThatHoldsTheMostIsClosed(t *testing.T) {
	value := strings.Repeat("v", 1<<20)
	for name, hoard := range map[string][]byte{
		"a partial request": request("SET", "k", strings.Repeat(value, 9))[:8<<20+1],
		"unread replies":    bytes.Repeat(request("ECHO", value), 64),
	} {
		t.Run(name, func(t *testing.T) {
			bothPaths(t, func(t *testing.T, r *rig) {
				n := r.node(cluster.RoleCoord, func(c *Config) { c.MaxClientMemory = 4 << 20 })
				modest, greedy, echo := n.connect(), n.connect(), request("ECHO", value)
				modest.send(echo[:len(echo)/2])
				_, _ = greedy.Write(hoard) // It may be cut off.
				eventually(t, "the close", func() bool { return strings.Contains(r.log.String(), "client="+greedy.LocalAddr().String()) })
				if _, err := io.Copy(io.Discard, greedy); err != nil && strings.Contains(err.Error(), "timeout") {
					t.Error("the connection is still open")
				}
				modest.send(echo[len(echo)/2:])
				modest.expect(value)
			})
		})
	}
}

func TestAfterTheFarewellNothingUnansweredHasHappened(t *testing.T) {
	bothPaths(t, func(t *testing.T, r *rig) {
		coord, _ := r.serving(func(c *Config) { c.DrainTimeout = time.Minute })
		spare := r.node(cluster.RoleSpare)
		c, idle := coord.connect(), coord.connect()
		eventually(t, "the spare", func() bool { return len(c.status().Nodes) == 4 })
		go func() {
			for batch := bytes.Repeat(request("INCR", "n"), 50); ; time.Sleep(time.Millisecond) {
				if _, err := c.Write(batch); err != nil {
					return
				}
			}
		}()
		c.expect(":1")
		go coord.stop()
		last, redirected := "1", false
		for reply := c.reply(); reply+"\r\n" != farewell; reply = c.reply() {
			switch {
			case reply[0] == ':':
				last = reply[1:]
			case strings.HasSuffix(reply, spare.ClientAddr):
				redirected = true
			case !strings.HasPrefix(reply, "-TRYAGAIN"):
				t.Fatalf("got %q", reply)
			}
		}
		c.expect("EOF")
		idle.expect(strings.TrimSpace(farewell), "EOF")
		if !redirected {
			t.Error("no command was redirected to the heir")
		}
		heir := spare.connect()
		heir.send(request("GET", "n"))
		heir.expect(last)
	})
}

func TestAParkedCommandGetsTheFarewell(t *testing.T) {
	n := newRig(t, false).node(cluster.RoleCoord)
	c := n.connect()
	c.send([]byte("PING\r\nSET k v\r\n"))
	c.expect("+PONG")
	go n.stop()
	c.expect(strings.TrimSpace(farewell), "EOF")
}

func TestWithNoLeader(t *testing.T) {
	r := newRig(t, false)
	coord, stopLeader := r.serving()
	stopLeader()
	change, c := coord.connect(), coord.connect()
	payload, err := cluster.Marshal(&adminmsg.Request{Op: adminmsg.CreateMemgest, Name: "x", Scheme: "rep(1)"})
	must(t, err)
	change.send(request("RING.ADMIN", string(payload)))

	s := c.status()
	if s.Health != admin.Degraded || !strings.Contains(s.Reasons[0], "no active leader") || len(s.Nodes) != 3 || s.Nodes[2].State != "down" {
		t.Errorf("the status is %+v", s)
	}
	var reply adminmsg.Reply
	if must(t, cluster.Unmarshal([]byte(change.reply()), &reply)); reply.Code != adminmsg.Unavailable {
		t.Errorf("a change got %+v", reply)
	}
	c.send([]byte("SET k v\r\nGET k\r\nRING.ADMIN junk\r\n"))
	c.expect("+OK", "v")
	if must(t, cluster.Unmarshal([]byte(c.reply()), &reply)); reply.Code != adminmsg.Invalid {
		t.Errorf("junk got %+v", reply)
	}
}
