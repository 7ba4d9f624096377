package session

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// blockedOn returns a new connection to the owner of "k" that waits in a request.
func (c *testCluster) blockedOn(request string) *conn {
	c.Helper()
	k := c.dial("k")
	if k.send(request); !k.Blocked() {
		c.Fatalf("%s did not block: %s", request, show(k.reply()))
	}
	return k
}

func TestBlockedClientsAreServedInOrderBeforeTheNextCommand(t *testing.T) {
	c := newCluster(t, Config{})
	first, second, third := c.blockedOn("BLPOP {k}other k k 0"), c.blockedOn("BLMPOP 0 1 k LEFT COUNT 2"), c.blockedOn("BRPOP k 0")
	pusher := c.dial("k")
	pusher.send("RPUSH k a b c", "LPOP k")
	pusher.expect(":3", "_")
	first.expect("[k a]")
	second.expect("[k [b c]]")
	if !third.Blocked() {
		t.Errorf("the third client got %s", show(third.reply()))
	}
	// A list that a transaction makes and empties was never there.
	pusher.run("MULTI -> +OK\nRPUSH k d -> +QUEUED\nDEL k -> +QUEUED\nEXEC -> [:1 :1]\nSET k v -> +OK\nDEL k -> :1\nRPUSH k e -> :1")
	third.expect("[k e]")
	if b := &pusher.sv.blocked; b.count != 0 || len(b.lines) != 0 || pusher.sv.buffered != 0 {
		t.Errorf("%d waiters, %d lines and %d bytes are left", b.count, len(b.lines), pusher.sv.buffered)
	}
}

func TestWhateverMakesAListWakes(t *testing.T) {
	c := newCluster(t, Config{})
	other := c.dial("k")
	for _, line := range []string{"RENAME {k}from k -> +OK", "COPY {k}from k -> :1", "LMOVE {k}from k LEFT LEFT -> x", "BRPOPLPUSH {k}from k 0 -> x"} {
		k := c.blockedOn("BLPOP k 0")
		other.do("DEL", "{k}from")
		other.run("RPUSH {k}from x -> :1\n" + line)
		k.expect("[k x]")
	}
	last, middle := c.blockedOn("BLPOP {k}2 0"), c.blockedOn("BLMOVE {k}1 {k}2 LEFT LEFT 0")
	other.run("RPUSH {k}1 y -> :1")
	middle.expect("y")
	last.expect("[{k}2 y]")
}

func TestPipelineAroundABlockedCommand(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.send("SET {k}s 1", "BLPOP k 0", "INCR {k}s")
	k.expect("+OK")
	c.dial("k").run("GET {k}s -> 1\nRPUSH k a -> :1")
	if !k.Busy() {
		t.Error("the driver is not told to feed the rest")
	}
	k.expect("[k a]", ":2")
}

func TestTimeoutsAndNoPatience(t *testing.T) {
	c := newCluster(t, Config{})
	start := c.now
	forever, late, soon := c.blockedOn("BLPOP k 0"), c.blockedOn("BLPOP k 12"), c.blockedOn("BLPOP k 0.25")
	for _, w := range []struct {
		k     *conn
		after time.Duration
	}{{soon, 250 * time.Millisecond}, {late, 12 * time.Second}} {
		if wake := w.k.sv.BlockedWake(); wake != start+w.after {
			t.Errorf("the driver is to wake after %v, not %v", wake-start, w.after)
		}
		if w.k.expect("_"); c.now != start+w.after {
			t.Errorf("a timeout of %v came after %v", w.after, c.now-start)
		}
	}
	c.dial("k").run("RPUSH k a -> :1")
	forever.expect("[k a]")
}

func TestBlockedClientsCostOthersNothing(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	work := func() int {
		before := k.sv.Work()
		k.fill("{k}s", 100)
		c.pass(time.Second)
		k.run("RPUSH k a -> :1")
		return k.sv.Work() - before
	}
	c.blockedOn("BLPOP k 0")
	alone := work()
	for i := range 5000 {
		c.blockedOn("BLPOP k 100")
		if w := c.blockedOn(fmt.Sprintf("BLPOP {k}%d 100", i)); w.Waiting() || w.Busy() {
			t.Fatal("a blocked session asks for the driver's attention")
		}
	}
	if crowded := work(); crowded > alone*11/10 {
		t.Errorf("the work is %d beside 10,000 blocked clients, and %d without", crowded, alone)
	}
}

func TestOnePushToACrowdTakesTurns(t *testing.T) {
	c := newCluster(t, Config{})
	var crowd []*conn
	push := []string{"RPUSH", "k"}
	for i := range 10_000 {
		crowd, push = append(crowd, c.blockedOn("BLPOP k 0")), append(push, fmt.Sprint(i))
	}
	k := c.dial("k")
	if k.send(strings.Join(push, " "), "LPOP k"); !crowd[len(crowd)-1].Blocked() {
		t.Error("one Feed served the whole crowd")
	}
	k.expect(":10000", "_")
	for i, w := range crowd {
		w.expect(fmt.Sprintf("[k %d]", i))
	}
}

func TestAClientThatHasGoneIsHandedNothing(t *testing.T) {
	c := newCluster(t, Config{})
	closed, ended, refused, endedFirst := c.blockedOn("BLPOP k 0"), c.blockedOn("BLPOP k 0"), c.blockedOn("BLPOP k 0"), c.dial("k")
	closed.Close()
	ended.InputEnded()
	refused.Refuse()
	endedFirst.InputEnded()
	endedFirst.send("BLPOP k 0", "DEL k")
	c.dial("k").run("RPUSH k a -> :1\nLLEN k -> :1")
	ended.expect("-UNBLOCKED...")
	endedFirst.expect("-UNBLOCKED...")
	refused.expect("-OOM...")
	if !ended.Done() || !endedFirst.Done() {
		t.Error("a connection whose input has ended stays open")
	}
}

func TestAPopIsNotAnsweredBeforeItsCommit(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.blockedOn("BLPOP k 0")
	c.members[3].cut, c.members[4].cut = true, true
	c.dial("k").send("RPUSH k a")
	for range 20 {
		c.turn()
	}
	if k.poll(); k.Blocked() || len(k.received) > 0 {
		t.Errorf("with no parity in reach: blocked %v, received %q", k.Blocked(), k.received)
	}
}

func TestBlockedClientsAreRedirected(t *testing.T) {
	c := newCluster(t, Config{})
	old := c.owner("k")
	first, second := c.blockedOn("BLPOP k 0"), c.blockedOn("BLMOVE k {k}2 LEFT LEFT 0")
	old.Leave()
	first.expect("-MOVED...")
	second.expect("-MOVED...")
	c.dial("k").run("RPUSH k a -> :1\nLLEN k -> :1")
}

func TestBlockedClientsOfANodeThatIsCutOffAreTold(t *testing.T) {
	c := newCluster(t, Config{})
	first, second := c.blockedOn("BLPOP k 0"), c.blockedOn("BLPOP k 0")
	c.owner("k").cut = true
	first.expect("-CLUSTERDOWN...")
	if second.Blocked() {
		t.Error("the second client has to run out of patience by itself")
	}
}

func TestClientUnblockAndWhatOperatorsSee(t *testing.T) {
	c := newCluster(t, Config{})
	first, second, admin := c.blockedOn("BLPOP k 0"), c.blockedOn("BLPOP k 0"), c.dial("k")
	if text := show(admin.do("INFO", "clients")) + show(admin.do("CLIENT", "LIST")); !strings.Contains(text, "blocked_clients:2\r") || strings.Count(text, "flags=b ") != 2 {
		t.Errorf("INFO and CLIENT LIST say %s", text)
	}
	admin.run(fmt.Sprintf("CLIENT UNBLOCK %d -> :1\nCLIENT UNBLOCK %[1]d -> :0\nCLIENT UNBLOCK %d ERROR -> :1", first.id, second.id))
	first.expect("_")
	second.expect("-" + errUnblocked)
}

func TestBlockedClientsKeepToTheirRights(t *testing.T) {
	_, m := secured(t)
	app, root := m.connect(), m.connect()
	root.run("AUTH root root -> +OK")
	app.run(`AUTH app app -> +OK
		LMPOP 2 {k}a {k}b LEFT -> -NOPERM...
		RING.TRY BLPOP {k}b 0 -> -NOPERM...
		RING.AWAIT 0 LAST BLMPOP 0 1 {k}b LEFT -> -NOPERM...`)
	app.send("BLPOP {k}a 0")
	users := someUsers()
	users["app"].Prefixes = []string{"elsewhere"}
	m.sv.SetUsers(users)
	root.run("RPUSH {k}a x -> :1\nLLEN {k}a -> :1")
	app.expect("-NOPERM...")
}

func TestAwaitGivesEachClientItsTurn(t *testing.T) {
	c := newCluster(t, Config{})
	const await = "RING.AWAIT 0 LAST BLPOP k 0"
	second, third, fourth, fifth, plain := c.blockedOn(await), c.blockedOn(await), c.blockedOn(await), c.blockedOn(await), c.blockedOn("BLPOP k 0")
	first, other := c.blockedOn("RING.AWAIT 0 FIRST BLPOP k 0"), c.dial("k")
	other.run("RPUSH k a b -> :2\nLLEN k -> :2")
	// A turn ends with a RING.TRY, with the connection, or after a while.
	for _, step := range []struct {
		told, next *conn
		end        func()
	}{
		{first, second, func() { other.run("RING.TRY BLPOP k 0 -> [k a]") }},
		{second, third, func() { second.Close(); c.turn() }},
		{third, fourth, func() { c.pass(turnLength + time.Millisecond) }},
	} {
		if step.told.expect("+READY"); !step.next.Blocked() {
			t.Fatal("two clients have their turn at once")
		}
		if step.end(); step.next.Blocked() {
			t.Fatal("the next client has not had its turn")
		}
	}
	if fifth.Blocked() {
		t.Error("the line waits for a second client that does not come")
	}
	plain.expect("[k b]")
}
