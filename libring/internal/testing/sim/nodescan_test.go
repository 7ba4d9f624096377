package sim

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/redis/session"
	"github.com/ringkv/ring/libring/resp"
)

// stepper runs a command in steps, but only when the test says so.
type stepper struct {
	p       *process
	session *session.Session
	input   []byte
}

// startSteps takes the first few steps of a command.
func (p *process) startSteps(args ...string) *stepper {
	s := &stepper{p: p, session: p.server.Open("client:1"), input: resp.AppendCommand(nil, args...)}
	for range 8 {
		s.step()
	}
	return s
}

func (s *stepper) step() {
	s.input = s.input[s.session.Feed(s.input):]
	s.p.wakeBy(s.p.w.now)
	s.p.w.run(5 * s.p.w.plan.latency)
}

func (s *stepper) finish() resp.Value {
	for end := s.p.w.now + s.p.w.timeouts(10); s.p.w.now < end; s.step() {
		if reply, n, _ := resp.ParseReply(s.session.Output()); n > 0 {
			return reply
		}
	}
	s.p.w.failf("%v does not finish %q", s.p, s.input)
	return resp.Value{}
}

// acrossAPlan calls begin for each coordinator of a loaded cluster, makes a change,
// and then calls what begin returned with the keys that the node had before the
// change and those that it has after.
func acrossAPlan(t *testing.T, begin func(p *process) (end func(before, after []string))) {
	for name, change := range map[string]func(w *world){
		"grow": func(w *world) {
			added := []*process{w.join(cluster.RoleCoord), w.join(cluster.RoleParity)}
			w.run(4 * w.plan.settings.Beat())
			for _, p := range added {
				w.demand(adminmsg.Request{Op: adminmsg.PlanAdd, Name: p.host.name})
			}
		},
		"weight": func(w *world) {
			w.demand(adminmsg.Request{Op: adminmsg.PlanWeight, Name: w.owner(0).host.name, Weight: 3})
		},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, standard(0), func(w *world) {
				var keys []string
				for i := range 300 {
					keys = append(keys, fmt.Sprint("key", i))
					w.expect("OK", "SET", keys[i], "v")
				}
				keysOf := func(p *process, m *cluster.Map) []string {
					return slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
						return m.Coordinator(m.SliceOf(keyslot.Of([]byte(key)))).ID != p.id
					})
				}
				old, nodes := w.raft.current(), []*process{w.owner(0), w.owner(1), w.owner(2)}
				var ends []func(before, after []string)
				for _, p := range nodes {
					ends = append(ends, begin(p))
				}
				change(w)
				w.demand(adminmsg.Request{Op: adminmsg.PlanCommit})
				w.await("the end of the plan", func() bool { return !w.raft.current().Plan.Running() && w.settled() })
				if slices.Equal(old.Slices, w.raft.current().Slices) {
					w.failf("the plan moved no slot")
				}
				for i, p := range nodes {
					ends[i](keysOf(p, old), keysOf(p, w.raft.current()))
				}
			})
		})
	}
}

// expectStayers requires each key that was on a node both before and after, once.
func (p *process) expectStayers(found []resp.Value, before, after []string) {
	times := map[string]int{}
	for _, key := range found {
		times[string(key.Bytes)]++
	}
	for _, key := range before {
		if slices.Contains(after, key) && times[key] != 1 {
			p.w.failf("%v gave %s %d times", p, key, times[key])
		}
	}
}

func TestScanAcrossAPlan(t *testing.T) {
	acrossAPlan(t, func(p *process) func(before, after []string) {
		var found []resp.Value
		page := func(cursor string) string {
			reply := p.startSteps("SCAN", cursor, "COUNT", "30").finish()
			if reply.Kind != resp.Array {
				p.w.failf("%v answered SCAN %s with %s", p, cursor, reply.Bytes)
			}
			found = append(found, reply.Elems[1].Elems...)
			return string(reply.Elems[0].Bytes)
		}
		cursor := page("0")
		return func(before, after []string) {
			for cursor != "0" {
				cursor = page(cursor)
			}
			p.expectStayers(found, before, after)
		}
	})
}

func TestKeysAcrossAPlan(t *testing.T) {
	acrossAPlan(t, func(p *process) func(before, after []string) {
		keys := p.startSteps("KEYS", "*")
		return func(before, after []string) { p.expectStayers(keys.finish().Elems, before, after) }
	})
}

func TestFlushAcrossAPlan(t *testing.T) {
	answers := map[string]int{}
	acrossAPlan(t, func(p *process) func(before, after []string) {
		flush := p.startSteps("FLUSHALL")
		return func(before, after []string) {
			want := "OK"
			if slices.ContainsFunc(before, func(key string) bool { return !slices.Contains(after, key) }) {
				want = "-UNKNOWN"
			}
			if got := render(flush.finish()); got != want {
				p.w.failf("%v answered %s, want %s", p, got, want)
			}
			answers[want]++
			for _, key := range after {
				p.w.expect("nil", "GET", key)
			}
		}
	})
	if len(answers) != 2 {
		t.Errorf("the answers were only %v", answers)
	}
}

// A shard's new coordinator does not know how many of its keys await the purge.
func TestCountAfterAFailoverInAPurge(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		var slots []uint16
		for i := range 3000 {
			key := fmt.Sprint("key", i)
			if slot := keyslot.Of([]byte(key)); w.raft.current().SliceOf(slot).Shard == 1 {
				slots = append(slots, slot)
				w.expect("OK", "SET", key, "v")
			}
		}
		w.demand(adminmsg.Request{Op: adminmsg.PlanWeight, Name: w.owner(0).host.name, Weight: 3})
		w.demand(adminmsg.Request{Op: adminmsg.PlanCommit})
		w.await("a purge", func() bool { return w.raft.current().Groups[0].Seats[1].Purge != 0 })
		old := w.owner(1)
		old.kill()
		w.await("the takeover", func() bool { return w.owner(1) != old && len(w.owner(1).node.Slots()) > 0 })
		p := w.owner(1)
		owned := func() (n int) {
			m := p.node.Map()
			for _, slot := range slots {
				n += int(count(m.Coordinator(m.SliceOf(slot)).ID == p.id))
			}
			return n
		}
		most, reply := owned(), p.begin("DBSIZE")
		w.await("the count", func() bool { return reply() != nil })
		if got, err := strconv.Atoi(*reply()); err != nil || got > most || got < owned() || most == len(slots) {
			w.failf("DBSIZE is %s; the node had %d keys of %d, and has %d", *reply(), most, len(slots), owned())
		}
	})
}
