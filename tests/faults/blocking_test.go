package faults

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
	"github.com/ringkv/ring/tests/history"
)

// plain is a connection that follows no redirect and resends nothing.
type plain struct {
	net.Conn
	replies *resp.Reader
}

func dialPlain(addr string) (*plain, error) {
	conn, err := net.DialTimeout("tcp", addr, harness.Patience)
	return &plain{conn, resp.NewReader(conn)}, err
}

func (p *plain) do(args ...string) (resp.Value, error) {
	_ = p.SetDeadline(time.Now().Add(harness.Patience))
	if _, err := p.Write(resp.AppendCommand(nil, args...)); err != nil {
		return resp.Value{}, err
	}
	return p.replies.Read()
}

// script is a plain connection whose failures end the test.
type script struct {
	*plain
	t *testing.T
}

func dialScript(t *testing.T, addr string) script {
	p, err := dialPlain(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	return script{p, t}
}

// send pipelines commands that are separated by semicolons.
func (s script) send(commands string) script {
	s.t.Helper()
	if _, err := s.Write([]byte(strings.ReplaceAll(commands, ";", "\r\n") + "\r\n")); err != nil {
		s.t.Fatal(err)
	}
	return s
}

func (s script) read() string {
	s.t.Helper()
	_ = s.SetDeadline(time.Now().Add(harness.Patience))
	v, err := s.replies.Read()
	if err != nil {
		s.t.Fatal(err)
	}
	return spell(v)
}

// expect checks how the next replies begin.
func (s script) expect(wants ...string) {
	s.t.Helper()
	for _, want := range wants {
		if got := s.read(); !strings.HasPrefix(got, want) {
			s.t.Fatalf("got %s, want %s", got, want)
		}
	}
}

func spell(v resp.Value) string {
	switch v.Kind {
	case resp.Bulk:
		return string(v.Bytes)
	case resp.Int:
		return fmt.Sprint(":", v.Int)
	}
	text := string(v.Kind) + string(v.Bytes)
	for _, e := range v.Elems {
		text += " " + spell(e)
	}
	return text
}

func coordinatorOf(c *harness.Cluster, key string) (name string) {
	c.WaitStatus("the key's slot to have a node", func(s admin.Status) bool {
		for _, slice := range s.Slices {
			if slot := ring.Slot(key); int(slice.First) <= slot && slot <= int(slice.Last) {
				name = slice.Node
			}
		}
		return name != ""
	})
	return name
}

// awaitBlocked waits until a node or a proxy has n blocked clients.
func awaitBlocked(t *testing.T, addr string, n int) {
	t.Helper()
	s := dialScript(t, addr)
	harness.Eventually(t, fmt.Sprint(n, " clients to be blocked at ", addr), func() error {
		if info := s.send("INFO clients").read(); !strings.Contains(info, fmt.Sprintf("blocked_clients:%d\r", n)) {
			return errors.New(info)
		}
		return nil
	})
}

func TestBlockingAtANodeAndThroughTheProxy(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	node := c.Addr(coordinatorOf(c, "q"))
	for name, addr := range map[string]string{"node": node, "proxy": history.StartProxy(t, c).Addr()} {
		t.Run(name, func(t *testing.T) {
			other := dialScript(t, addr)
			var line []script
			var ids []string
			for i := range 6 {
				s := dialScript(t, addr).send("CLIENT ID; BLPOP {q}none q 0; ECHO after")
				line, ids = append(line, s), append(ids, s.read()[1:])
				awaitBlocked(t, node, i+1)
			}
			awaitBlocked(t, addr, 6)

			// It goes with more input on its way, which must not hide that.
			_ = line[0].send("PING").Close()
			awaitBlocked(t, node, 5)
			other.send("CLIENT UNBLOCK "+ids[1]+"; CLIENT UNBLOCK "+ids[2]+" ERROR; CLIENT UNBLOCK "+ids[0]).expect(":1", ":1", ":0")
			line[1].expect("_", "after")
			line[2].expect("-UNBLOCKED", "after")
			awaitBlocked(t, node, 3)

			other.send("RPUSH q a b c d").expect(":4")
			for i, want := range []string{"* q a", "* q b", "* q c"} {
				line[3+i].expect(want, "after")
			}
			other.send("BLMPOP 0 2 {q}none q LEFT; BLPOP q 0.05; MULTI; BLPOP q 0; EXEC").expect("* q * d", "_", "+OK", "+QUEUED", "* _")
			other.send("BLPOP q other 0; LMPOP 2 q other LEFT; BLMPOP 0 x q LEFT; BLPOP q -1").expect("-CROSSSLOT", "-CROSSSLOT", "-ERR numkeys", "-ERR timeout")
		})
	}
}

func TestEveryTypeThroughTheProxy(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	proxy := history.StartProxy(t, c).Addr()
	s, other := dialScript(t, proxy).send("HELLO 3"), dialScript(t, proxy)
	s.expect("%")
	s.send("HSET h f v; HGETALL h; SADD s m; SMEMBERS s; SUNION s h; OBJECT ENCODING s").expect(":1", "% f v", ":1", "~ m", "-CROSSSLOT", "listpack")
	s.send("ZADD z 1.5 m; ZSCORE z m; ZUNIONSTORE {z}2 1 z; ZUNION 2 z s; ZINTER 2 z {z}2 WITHSCORES").expect(":1", ",1.5", ":1", "-CROSSSLOT", "* * m ,3")
	s.send("XADD x 1 f v; XGROUP CREATE x g $; XINFO GROUPS x; XREAD STREAMS x 0; XINFO NONESUCH x").expect("1-0", "+OK", "* % name g", "% x * * 1-0 * f v", "-ERR unknown subcommand")
	for _, step := range []struct{ wait, wake, want string }{
		{"BZPOPMIN empty 0", "ZADD empty 2.5 m", "* empty m ,2.5"},
		{"XREAD BLOCK 0 STREAMS x $", "XADD x 2 f w", "% x * * 2-0 * f w"},
		{"XGROUP SETID x g $; XREADGROUP GROUP g c BLOCK 0 STREAMS x >", "XADD x 3 f y", "% x * * 3-0 * f y"},
		{"XREADGROUP GROUP g c BLOCK 0 STREAMS x >", "DEL x", "-NOGROUP"},
	} {
		if s.send(step.wait); strings.Contains(step.wait, ";") {
			s.expect("+OK")
		}
		awaitBlocked(t, c.Addr(coordinatorOf(c, strings.Fields(step.wake)[1])), 1)
		other.send(step.wake).read()
		s.expect(step.want)
	}
}

// doAside makes a call on a goroutine, and delivers its reply or its error as text.
func doAside(ctx context.Context, client *ring.Client, command string, args ...string) <-chan string {
	result := make(chan string, 1)
	go func() {
		v, err := client.Do(ctx, command, args...)
		if err != nil {
			result <- fmt.Sprint(errors.Is(err, ring.ErrUnknown), " ", err)
		} else {
			result <- spell(v)
		}
	}()
	return result
}

func TestDo(t *testing.T) {
	const timeout = time.Second
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	client, node := c.Dial(), c.Addr(coordinatorOf(c, "q"))
	for _, step := range []struct {
		request, want string
		err           error
	}{
		{"RPUSH a 1 2", ":2", nil}, {"rpush b 3", ":1", nil}, {"LMPOP 2 {a}none a RIGHT", "* a * 2", nil},
		{"LPOP c", "_", nil}, {"BLPOP c 0.01", "_", nil}, {"PING", "+PONG", nil},
		{"GET a", "", ring.ErrWrongType}, {"LMPOP 2 a b LEFT", "", ring.ErrInvalid}, {"LPUSH", "", ring.ErrInvalid},
		{"BLPOP", "", ring.ErrInvalid}, {"MULTI", "", ring.ErrInvalid}, {"WATCH a", "", ring.ErrInvalid},
		{"FLUSHALL", "", ring.ErrInvalid}, {"NONESUCH a", "", ring.ErrInvalid},
	} {
		words := strings.Fields(step.request)
		if v, err := client.Do(t.Context(), words[0], words[1:]...); !errors.Is(err, step.err) || err == nil && spell(v) != step.want {
			t.Errorf("%s: %s, %v", step.request, spell(v), err)
		}
	}

	impatient := c.Dial(ring.WithTimeout(timeout))
	ctx, cancel := context.WithCancel(t.Context())
	cancelled := doAside(ctx, impatient, "BLPOP", "q", "0")
	awaitBlocked(t, node, 1)
	patient := doAside(t.Context(), impatient, "BLPOP", "q", "0")
	if got := <-doAside(t.Context(), impatient, "BLPOP", "q", fmt.Sprint(1.2*timeout.Seconds())); got != "_" {
		t.Errorf("a wait that is longer than the default timeout: %s", got)
	}
	cancel()
	if got := <-cancelled; !strings.HasPrefix(got, "false blpop: gave up waiting, with no effect") {
		t.Errorf("a cancelled wait: %s", got)
	}
	if got := <-doAside(t.Context(), client, "RPUSH", "q", "job") + <-patient; got != ":1* q job" {
		t.Errorf("a push and its pop: %s", got)
	}
	closed := doAside(t.Context(), impatient, "BLPOP", "q", "0")
	awaitBlocked(t, node, 1)
	_ = impatient.Close()
	if got := <-closed; got != "false blpop: "+ring.ErrClosed.Error() {
		t.Errorf("a wait at Close: %s", got)
	}
}

func TestProxyAndGoClientWaitOnThroughFailovers(t *testing.T) {
	harness.Long(t)
	c := harness.Start(t, harness.Options{Env: []string{quick}})
	proxy, client := history.StartProxy(t, c).Addr(), c.Dial()
	for fault, strike := range map[string]func(victim string){
		"killed":  func(victim string) { c.Kill(victim); c.Start(victim) },
		"stopped": func(victim string) { c.Stop(victim); c.Start(victim) },
		"paused":  func(victim string) { c.Pause(victim); awaitReplaced(c, victim) },
	} {
		t.Log("the coordinator is", fault)
		victim := coordinatorOf(c, "q")
		proxied, direct := dialScript(t, proxy).send("BLPOP q 0"), doAside(t.Context(), client, "BLPOP", "q", "0")
		timed, reader := dialScript(t, proxy).send("BLPOP {q}none 3"), dialScript(t, proxy).send("XREAD BLOCK 0 STREAMS {q}log $")
		awaitBlocked(t, c.Addr(victim), 4)
		strike(victim)
		if got := <-doAside(t.Context(), c.Dial(), "RPUSH", "q", "job", "job"); got != ":2" {
			t.Fatalf("RPUSH: %s", got)
		}
		if proxied.expect("* q job"); <-direct != "* q job" {
			t.Fatal("the Go client did not get its job")
		}
		id := <-doAside(t.Context(), client, "XADD", "{q}log", "*", "fault", fault)
		reader.expect("* * {q}log * * " + id)
		timed.expect("_")
		c.Resume(victim)
		c.WaitReady()
	}
}
