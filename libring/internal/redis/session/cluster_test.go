package session

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
	"github.com/ringkv/ring/libring/resp"
)

// epoch is the tests' Unix time in milliseconds when their clock reads zero.
const epoch = 1_800_000_000_000

// testCluster drives real nodes and the leader's policy in memory, a turn at a
// time. Its clock moves only when a test makes it.
type testCluster struct {
	testing.TB
	now     time.Duration
	policy  *control.Policy
	m       *cluster.Map
	members []*member
	beaten  bool
}

// member is one node, and its Outbox.
type member struct {
	c *testCluster
	*node.Node
	sv *Server
	// inbox holds what has been sent to the node, by sender and lane.
	inbox [8][2][]byte
	// A cut node runs, but nothing reaches it or leaves it. A dead one stops.
	cut, dead bool
	// received counts the bytes that its peers have sent it.
	received int
}

func (m *member) Send(to cluster.NodeID, lane wire.Lane, frames []byte) {
	if peer := m.c.members[to-1]; !m.cut && !peer.cut && !peer.dead {
		queue := &peer.inbox[m.Identity().ID][lane]
		*queue = append(*queue, frames...)
		peer.received += len(frames)
	}
}

func (m *member) Heartbeat(beat cluster.Heartbeat) {
	if !m.cut {
		m.c.policy.Heartbeat(m.c.now, beat)
		m.c.beaten = true
	}
}

// unformed returns three coordinators and two parities that have had no turn.
func unformed(t testing.TB, cfg Config) *testCluster { return unformedWithMemory(t, cfg, 1<<30) }

func unformedWithMemory(t testing.TB, cfg Config, maxMemory int64) *testCluster {
	log := slog.New(slog.DiscardHandler)
	c := &testCluster{TB: t, now: time.Second}
	c.m = control.Found(7, cluster.Settings{Shards: 3, Redundant: 2, Groups: 1, BlockSize: cluster.DefaultBlockSize, FailureTimeout: cluster.DefaultFailureTimeout})
	c.policy = control.New(c.m, c.now, log)
	for i, role := range []cluster.Role{cluster.RoleCoord, cluster.RoleCoord, cluster.RoleCoord, cluster.RoleParity, cluster.RoleParity} {
		name := fmt.Sprintf("%s-%d", role, i%3+1)
		n := node.New(node.Config{
			Identity: cluster.Identity{
				ID: cluster.NodeID(i + 1), Name: name, Role: role, Domain: name,
				ClientAddr: fmt.Sprintf("client.test:%d", 7400+i), PeerAddr: fmt.Sprintf("peer.test:%d", 7500+i),
			},
			MaxMemory: maxMemory, Memory: offheap.System, Log: log,
		})
		t.Cleanup(func() { n.Close() })
		n.Advance(c.time())
		c.members = append(c.members, &member{c: c, Node: n, sv: NewServer(n, cfg)})
	}
	return c
}

// newCluster returns a cluster in which srs32, the default, survives two failures.
func newCluster(t testing.TB, cfg Config) *testCluster { return unformed(t, cfg).form() }

func (c *testCluster) form() *testCluster {
	c.until("the cluster serves", func() bool {
		for _, m := range c.members[:3] {
			if len(m.Slots()) == 0 {
				return false
			}
			tx, route := m.Begin(m.Slots()[0])
			if route != node.Here {
				return false
			}
			tx.Abort()
			if _, survives := m.Placement(m.Slots()[0], c.m.Default); survives < 2 {
				return false
			}
		}
		return true
	})
	return c
}

func (c *testCluster) time() node.Time {
	return node.Time{Mono: c.now, Wall: epoch + c.now.Milliseconds()}
}

// turn gives every node a turn, and the leader one if it has heard anything.
func (c *testCluster) turn() {
	for _, m := range c.members {
		if m.dead {
			continue
		}
		m.Advance(c.time())
		for from := range m.inbox {
			for lane, data := range &m.inbox[from] {
				if len(data) == 0 {
					continue
				}
				if used, err := m.Receive(cluster.NodeID(from), data); err != nil || used != len(data) {
					c.Fatalf("node took %d of %d bytes: %v", used, len(data), err)
				}
				m.inbox[from][lane] = data[:0]
			}
		}
		m.sv.TendBlocked()
		m.Flush(m)
		m.Advance(c.time())
	}
	for c.beaten {
		step := c.policy.Step(c.now)
		if c.beaten = step.Map != nil; c.beaten {
			c.m = step.Map
		}
		for _, notice := range step.Notices {
			if m := c.members[notice.To-1]; !m.cut && !m.dead {
				m.Notify(notice)
			}
		}
	}
}

// until takes turns until done. The clock moves only once a few have not sufficed.
func (c *testCluster) until(what string, done func() bool) {
	c.Helper()
	for i, start := 0, c.now; !done(); i++ {
		if i > 100 {
			c.now += 5 * time.Millisecond
		}
		if c.now-start > time.Minute {
			c.Fatalf("a minute passed before %s", what)
		}
		c.turn()
	}
}

func (c *testCluster) pass(d time.Duration) {
	end := c.now + d
	c.until("the time passed", func() bool { return c.now >= end })
}

func (c *testCluster) kill(m *member) {
	m.dead = true
	c.policy.Exited(m.Identity().ID)
}

func (c *testCluster) owner(key string) *member {
	return c.members[c.m.Coordinator(c.m.SliceOf(keyslot.Of([]byte(key)))).ID-1]
}

// conn is a session and its driver.
type conn struct {
	c *testCluster
	*Session
	input, received []byte
}

func (m *member) connect() *conn { return &conn{c: m.c, Session: m.sv.Open("192.0.2.1:5000")} }

// dial connects to the coordinator of key.
func (c *testCluster) dial(key string) *conn { return c.owner(key).connect() }

// send feeds inline commands.
func (k *conn) send(lines ...string) {
	for _, line := range lines {
		k.input = append(append(k.input, line...), "\r\n"...)
	}
	k.feed()
}

func (k *conn) feed() { k.input = k.input[k.Feed(k.input):] }

// poll feeds what is left and takes what is ready.
func (k *conn) poll() {
	k.feed()
	out := k.Output()
	k.received = append(k.received, out...)
	k.Sent(len(out))
}

func (k *conn) reply() (v resp.Value) {
	k.c.Helper()
	k.c.until("a reply came", func() bool {
		k.poll()
		var n int
		var err error
		if v, n, err = resp.ParseReply(k.received); err != nil {
			k.c.Fatalf("%v in %q", err, k.received)
		}
		k.received = k.received[n:]
		return n > 0
	})
	return v
}

func (k *conn) do(args ...string) resp.Value {
	k.c.Helper()
	k.input = resp.AppendCommand(k.input, args...)
	return k.reply()
}

// show spells a reply briefly: a bulk string bare, other kinds after their byte.
func show(v resp.Value) string {
	switch v.Kind {
	case resp.Bulk:
		return string(v.Bytes)
	case resp.Int:
		return fmt.Sprint(":", v.Int)
	case resp.Array, resp.Map, resp.Set:
		parts := make([]string, len(v.Elems))
		for i, e := range v.Elems {
			parts[i] = show(e)
		}
		return strings.TrimPrefix(string(v.Kind), "*") + "[" + strings.Join(parts, " ") + "]"
	}
	return string(v.Kind) + string(v.Bytes)
}

// expect checks the next replies. A want that ends in "..." is a prefix.
func (k *conn) expect(wants ...string) {
	k.c.Helper()
	for _, want := range wants {
		k.check("a reply", want)
	}
}

func (k *conn) check(what, want string) {
	k.c.Helper()
	got := show(k.reply())
	if prefix, open := strings.CutSuffix(want, "..."); got != want && (!open || !strings.HasPrefix(got, prefix)) {
		k.c.Errorf("%s: got %.300q, want %.300q", what, got, want)
	}
}

// run plays lines of the form "command -> reply".
func (k *conn) run(script string) {
	k.c.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		request, want, _ := strings.Cut(line, " ->")
		k.send(request)
		k.check(strings.TrimSpace(request), strings.TrimSpace(want))
	}
}

// fill stores count keys named prefix and a number.
func (k *conn) fill(prefix string, count int) {
	k.c.Helper()
	for i := range count {
		k.send(fmt.Sprintf("SET %s%d v", prefix, i))
	}
	for range count {
		k.expect("+OK")
	}
}
