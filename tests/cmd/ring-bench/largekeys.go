package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// largeKey is one large key of a type, and a small change to it.
type largeKey struct {
	name string
	// fill loads a key with n elements, and change returns an operation on that key.
	fill   func(key string, n int) load
	change func(key string, n int) operation
	n      int
}

// inBulk loads a key with n elements of words arguments each.
func inBulk(command string, words int, element func(r *request, i int)) func(string, int) load {
	return func(key string, n int) load {
		each := min(n, 100)
		return load{operation{func(r *request, tag string, batch int) {
			r.begin(command, 1+words*each)
			r.text(tag + key)
			for i := range each {
				element(r, batch*each+i)
			}
		}, ":"}, n / each}
	}
}

func changing(command string, args int, rest func(r *request, n int)) func(string, int) operation {
	return func(key string, n int) operation {
		return operation{func(r *request, tag string, _ int) {
			r.begin(command, 1+args)
			r.text(tag + key)
			rest(r, n)
		}, ":"}
	}
}

func scoredMember(r *request, i int) {
	r.numbered("", r.IntN(1e12), 0)
	r.numbered("m", i, memberSize)
}

func fieldAndValue(r *request, i int) {
	r.numbered("f", i, memberSize)
	r.numbered("", r.Int(), valueSize)
}

var fillSet = inBulk("SADD", 1, func(r *request, i int) { r.numbered("m", i, memberSize) })

func (p *plan) largeKeys() []largeKey {
	fillString := func(key string, n int) load {
		return load{operation{func(r *request, tag string, _ int) {
			r.buf = resp.AppendCommand(r.buf, "SET", tag+key, strings.Repeat("v", n))
		}, "+OK"}, 1}
	}
	members, size := p.keys(1_000_000), p.keys(10*mib)
	return []largeKey{
		{"ZADD", inBulk("ZADD", 2, scoredMember), changing("ZADD", 2, func(r *request, n int) { scoredMember(r, r.IntN(n)) }), members},
		{"HSET", inBulk("HSET", 2, fieldAndValue), changing("HSET", 2, func(r *request, n int) { fieldAndValue(r, r.IntN(n)) }), members},
		{"SETRANGE", fillString, changing("SETRANGE", 2, func(r *request, n int) { r.numbered("", r.IntN(n-8), 0); r.numbered("", r.IntN(1e8), 8) }), size},
		{"APPEND", fillString, changing("APPEND", 1, func(r *request, _ int) { r.text("x") }), size},
		{"EXPIRE", fillString, changing("EXPIRE", 1, func(r *request, _ int) { r.numbered("", 1000+r.IntN(1000), 0) }), size},
	}
}

// largeKeysSuite shows that the cost of a key's size falls on nobody else.
func largeKeysSuite(p *plan) {
	p.rounds = 1
	b := bed{system: ringSystem, memgest: "srs32", purpose: "small changes"}
	for _, k := range p.largeKeys() {
		const small = 16
		sent := new(float64)
		large := p.measure(b, fmt.Sprint(k.n), "µs", onFirstServer(k.timeOfChange(k.n, sent)))
		bytes := p.noted(b, "to each holder", "B", sent)
		p.compare(k.name+", one at a time, by size", large, p.measure(b, fmt.Sprint(small), "µs", onFirstServer(k.timeOfChange(small, new(float64)))), atMost(3))
		p.show("the same, on the large key", bytes, atMost(kib))
	}

	members := p.keys(10_000_000)
	b.purpose = "one huge set"
	label := fmt.Sprintf("longest wait of another client while a set of %d is ", members)
	for _, c := range []struct {
		what string
		act  func(context.Context, *site, *filler) error
	}{{"moved", moveHugeSet}, {"handed off", handOffHugeSet}, {"deleted", deleteHugeSet}} {
		p.show(label+c.what, p.measure(b, b.name(), "ms", longestWaitDuring(members, c.act)), atMost(20))
	}

	withStrings := p.ring("srs32", workingSet, kib)
	withStrings.kills = 1
	withSet := withStrings
	withSet.purpose = "and a huge set"
	gap := p.measure(withSet, "with it", "s", func(ctx context.Context, s *site) (float64, error) {
		if _, err := onFirstServer(filling(fillSet("huge", members)))(ctx, s); err != nil {
			return 0, err
		}
		return gapWithin(3*time.Second)(ctx, s)
	})
	p.compare("gap after SIGKILL of that set's coordinator", gap, p.measure(withStrings, "strings only", "s", gapWithin(3*time.Second)), within(1.5))
}

func filling(l load) measurement {
	return func(ctx context.Context, s *site) (float64, error) { return 0, s.fillWith(ctx, l) }
}

// timeOfChange measures the mean time of a change to a key of n elements, and notes the
// bytes that each of the two holders gets for one.
func (k largeKey) timeOfChange(n int, sent *float64) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		key, changes := fmt.Sprint(k.name, n), max(int(20_000*s.Scale), 100)
		if err := s.fillWith(ctx, k.fill(key, n)); err != nil {
			return 0, err
		}
		before, err1 := s.sent(ctx)
		rate, err2 := s.send(ctx, k.change(key, n), traffic{connections: 1, depth: 1, count: changes})
		after, err3 := s.sent(ctx)
		*sent = (after - before) / 2 / float64(changes)
		return 1e6 / rate, errors.Join(err1, err2, err3)
	}
}

// longestWaitDuring fills a huge set on the first node, and returns the longest that a
// lone client of that node waits for a PING while act runs.
func longestWaitDuring(members int, act func(context.Context, *site, *filler) error) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		actor, err := newFiller(ctx, s.addr(0))
		if err != nil {
			return 0, err
		}
		defer func() { _ = actor.conn.Close() }()
		if err := actor.mustDo("DEL", actor.tag+"huge"); err != nil {
			return 0, err
		}
		if _, err := onFirstServer(filling(fillSet("huge", members)))(ctx, s); err != nil {
			return 0, err
		}
		other, err := newFiller(ctx, s.addr(0))
		if err != nil {
			return 0, err
		}
		defer func() { _ = other.conn.Close() }()
		ended := make(chan error, 1)
		go func() { ended <- errors.Join(act(ctx, s, actor), sleep(ctx, s.Duration)) }()
		var longest time.Duration
		for len(ended) == 0 && err == nil {
			began := time.Now()
			err = other.mustDo("PING")
			longest = max(longest, time.Since(began))
			time.Sleep(time.Millisecond)
		}
		return longest.Seconds() * 1000, errors.Join(err, <-ended)
	}
}

// mustDo sends a command until it is not answered TRYAGAIN.
func (f *filler) mustDo(args ...string) error {
	for {
		refusals, err := f.exchange(resp.AppendCommand(nil, args...), 1)
		switch {
		case err != nil || refusals[0] == "":
			return err
		case !strings.HasPrefix(refusals[0], "TRYAGAIN"):
			return fmt.Errorf("%s: %s", args[0], refusals[0])
		}
	}
}

func moveHugeSet(_ context.Context, _ *site, f *filler) error {
	return f.mustDo("RING.MOVE", f.tag+"huge", "rep3")
}

func deleteHugeSet(_ context.Context, _ *site, f *filler) error { return f.mustDo("DEL", f.tag+"huge") }

// handOffHugeSet takes nearly all slots from the first node, and then gives it its share back.
func handOffHugeSet(ctx context.Context, s *site, f *filler) error {
	plan := func(weight string) error {
		for _, args := range [][]string{{"weight", "coord-2", weight}, {"commit", "--wait"}} {
			if _, err := output(ctx, s.client, append([]string{"--addr", s.addrs, "plan"}, args...)...); err != nil {
				return err
			}
		}
		return nil
	}
	if err := plan("5000"); err != nil {
		return err
	}
	if f.mustDo("EXISTS", f.tag+"huge") == nil {
		return errors.New("the plan left the set where it was")
	}
	return plan("1")
}
