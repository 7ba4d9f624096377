package main

import (
	"context"
	"fmt"
)

// keyIn adds the n'th key of a kind.
func (r *request) keyIn(tag, kind string, n int) {
	r.word = append(append(r.word[:0], tag...), kind...)
	r.endWord(n, keySize)
}

const (
	valueSize  = 20
	memberSize = 16
	tenFields  = 10
	// elementsPerKey is what the speed suite's sets, hashes and sorted sets grow to.
	elementsPerKey = 1000
)

// writes returns the operations that change one of some keys at random. Each RPOP finds
// an element, since the lists are filled by far more pushes first.
func writes(keys int) (ops []namedOperation) {
	add := func(name, kind string, args int, reply string, rest func(r *request)) {
		ops = append(ops, namedOperation{name, operation{func(r *request, tag string, _ int) {
			r.begin(name, args)
			r.keyIn(tag, kind, r.IntN(keys))
			rest(r)
		}, reply}})
	}
	add("HSET", "h", 3, ":", func(r *request) { r.numbered("f", r.IntN(elementsPerKey), 8); r.numbered("", r.Int(), valueSize) })
	add("LPUSH", "l", 2, ":", func(r *request) { r.numbered("", r.Int(), valueSize) })
	add("RPOP", "l", 1, fmt.Sprint("$", valueSize), func(*request) {})
	add("SADD", "s", 2, ":", func(r *request) { r.numbered("m", r.IntN(elementsPerKey), memberSize) })
	add("ZADD", "z", 3, ":", func(r *request) { r.numbered("", r.IntN(1e9), 0); r.numbered("m", r.IntN(elementsPerKey), memberSize) })
	add("XADD", "x", 4, "$", func(r *request) { r.text("*"); r.text("field"); r.numbered("", r.Int(), valueSize) })
	return ops
}

type namedOperation struct {
	name string
	operation
}

// manyPushes gives each server's lists this many more elements.
func manyPushes(keys, elements int) load {
	const each = 50
	return load{operation{func(r *request, tag string, n int) {
		r.begin("LPUSH", 1+each)
		r.keyIn(tag, "l", n%keys)
		for range each {
			r.numbered("", n, valueSize)
		}
	}, ":"}, max(elements/each, keys)}
}

// smallHashes makes hashes of ten fields.
func smallHashes(keys int) load {
	return load{operation{func(r *request, tag string, n int) {
		r.begin("HSET", 1+2*tenFields)
		r.keyIn(tag, "t", n)
		for field := range tenFields {
			r.numbered("field", field, 0)
			r.numbered("", r.Int(), valueSize)
		}
	}, ":10\r"}, keys}
}

// sortedSets makes sorted sets whose members have random scores, and arrive one at a time.
func sortedSets(keys, members int) load {
	return load{operation{func(r *request, tag string, n int) {
		r.begin("ZADD", 3)
		r.keyIn(tag, "r", n%keys)
		r.numbered("", r.IntN(1e12), 0)
		r.numbered("m", n/keys, memberSize)
	}, ":1\r"}, keys * members}
}

func (p *plan) collectionBeds(purpose string) (ring, redis bed) {
	return bed{system: ringSystem, memgest: "srs32", purpose: purpose}, bed{system: redisSystem, replicas: 2, purpose: purpose}
}

// writeMeasurement fills the lists before RPOP, with more than it can take in a run.
func (p *plan) writeMeasurement(w namedOperation, keys, servers int) measurement {
	if w.name == "RPOP" {
		const fastestRate = 1.5e6
		return sending(w.operation, manyPushes(keys, int(fastestRate*p.Duration.Seconds())/servers))
	}
	return sending(w.operation)
}

func collectionsSuite(p *plan) {
	ring, redis := p.collectionBeds("")
	compare := func(label string, m measurement) {
		p.compare(label, p.measure(ring, ring.name(), "ops/s", m), p.measure(redis, redis.name(), "ops/s", m), atLeast(1))
	}
	const keys = 100 // on each server
	for _, w := range writes(keys) {
		compare(w.name, p.writeMeasurement(w, keys, primaries))
	}
	hashes := p.keys(workingSet) / primaries
	compare("HGET", sending(operation{func(r *request, tag string, _ int) {
		r.begin("HGET", 2)
		r.keyIn(tag, "t", r.IntN(hashes))
		r.numbered("field", r.IntN(tenFields), 0)
	}, fmt.Sprint("$", valueSize)}, smallHashes(hashes)))
	compare("HGETALL of ten fields", sending(operation{func(r *request, tag string, _ int) {
		r.begin("HGETALL", 1)
		r.keyIn(tag, "t", r.IntN(hashes))
	}, "*20\r"}))
	compare("ZRANK", sending(operation{func(r *request, tag string, _ int) {
		r.begin("ZRANK", 2)
		r.keyIn(tag, "r", r.IntN(keys))
		r.numbered("m", r.IntN(elementsPerKey), memberSize)
	}, ":"}, sortedSets(keys, elementsPerKey)))
	compare("ZRANGE of 100", sending(operation{func(r *request, tag string, _ int) {
		first := r.IntN(elementsPerKey - 100)
		r.begin("ZRANGE", 3)
		r.keyIn(tag, "r", r.IntN(keys))
		r.numbered("", first, 0)
		r.numbered("", first+99, 0)
	}, "*100\r"}))
}

// hotKeySuite sends every write to one key. Ring is behind its proxy, and Redis is
// reached directly at the one primary that has the key, whose two replicas follow it.
func hotKeySuite(p *plan) {
	ring, redis := p.collectionBeds("one key")
	for _, w := range writes(1) {
		m := p.writeMeasurement(w, 1, 1)
		p.compare(w.name+" on one key", p.measure(ring, "Ring's proxy", "ops/s", viaProxy(m)), p.measure(redis, redis.name(), "ops/s", onFirstServer(m)), atLeast(0.7))
	}
}

func onFirstServer(m measurement) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		first := *s
		first.addrs = s.addr(0)
		return m(ctx, &first)
	}
}

func collectionMemorySuite(p *plan) {
	hashes, members := p.keys(300_000), p.keys(2_000_000)
	for _, c := range []struct {
		label string
		load  load
		limit float64
	}{
		{fmt.Sprintf("RSS growth, %d hashes of ten 20 B values", hashes), smallHashes(hashes / primaries), 0.6},
		{fmt.Sprintf("RSS growth, 300 sorted sets, %d members of 16 B", members), sortedSets(300/primaries, max(members/300, 1)), 0.4},
	} {
		m := func(ctx context.Context, s *site) (float64, error) {
			if err := s.fillWith(ctx, c.load); err != nil {
				return 0, err
			}
			growth, err := s.rssGrowth(ctx)
			return growth / mib, err
		}
		ring, redis := p.collectionBeds(c.label)
		p.compare(c.label, p.measure(ring, ring.name(), "MiB", m), p.measure(redis, redis.name(), "MiB", m), atMost(c.limit))
	}
}
