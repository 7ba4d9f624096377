package sim

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/view"
)

const limit = 256 << 10

func padded(i int) string { return fmt.Sprintf("%0700d", i) }

func TestFullClusterReadsDeletesAndRecovers(t *testing.T) {
	p := standard(1)
	p.maxMemory = limit
	scenario(t, p, func(w *world) {
		var stored []int
		for i, refusals := 0, 0; refusals < 20; i++ {
			switch reply := w.do("SET", fmt.Sprint("k", i), padded(i), "MEMGEST", standardMemgests[1+i%2]); {
			case reply == "-OOM":
				refusals++
				w.expect("nil", "GET", fmt.Sprint("k", i))
			case reply == "OK" && i*700 < 5*limit:
				stored = append(stored, i)
			default:
				w.failf("write %d got %s", i, reply)
			}
		}
		for _, p := range w.running {
			if used := p.node.Stats().Memory; used > limit+limit/8 {
				w.failf("%v uses %d bytes under a limit of %d", p, used, limit)
			}
		}
		if len(stored)*700 < limit/2 {
			w.failf("five nodes were full after %d values", len(stored))
		}
		w.owner(0).kill()
		w.await("the recovery", w.settled)
		w.awaitHealth(view.OK)
		for _, i := range stored {
			w.expect(padded(i), "GET", fmt.Sprint("k", i))
			w.expect("1", "DEL", fmt.Sprint("k", i))
		}
		w.await("room for a write", func() bool { return w.do("SET", "again", padded(0)) == "OK" })
		w.audit()
	})
}

// fillWith writes values of one size under new keys of one slot, three times the limit in
// all, and deletes keys at random to make room if it must. After each write it holds every
// node against its limit, and the bytes that the write moved against the write's size.
func (w *world) fillWith(size int, stored *[]string) {
	block := w.plan.settings.BlockSize
	sent := func() (n int64) {
		for _, p := range w.running {
			n += p.node.Stats().Sent
		}
		return n
	}
	for range 3 * int(w.plan.maxMemory) / (size + 64) {
		key, before := fmt.Sprint("{a}", w.load.values), sent()
		reply := w.do("SET", key, w.value(size), "MEMGEST", "m1")
		if moved := sent() - before; moved > int64(2*20*(size+4*block)) {
			w.failf("a write of %d bytes waited while the nodes sent %d", size, moved)
		}
		switch {
		case reply == "OK":
			*stored = append(*stored, key)
		case reply != "-OOM" || w.plan.evictable:
			w.failf("a write of %d bytes got %s", size, reply)
		default:
			for range 1 + len(*stored)/8 {
				i := w.rng.IntN(len(*stored))
				w.expect("1", "DEL", (*stored)[i])
				*stored = slices.Delete(*stored, i, i+1)
			}
		}
		for _, p := range w.running {
			if used := p.node.Stats().Memory; used > w.plan.maxMemory+int64(4*block) {
				w.failf("with values of %d bytes, %v uses %d under a limit of %d", size, p, used, w.plan.maxMemory)
			}
		}
	}
}

func TestLimitHoldsAsSizesChange(t *testing.T) {
	for i, scheme := range []string{"rep(1)", "rep(3)", "srs(3,2)", "srs(3,2,batch=5ms)"} {
		for _, evictable := range []bool{true, false} {
			p := standard(0)
			p.seed, p.maxMemory, p.schemes, p.evictable = uint64(i), limit/4, []string{scheme}, evictable
			w := newWorld(p, nil)
			err := w.try(func() {
				w.form()
				w.await("a healthy cluster", w.settled)
				var stored []string
				for _, size := range []int{256, 16, 2000, 512, 100, 5000, 256} {
					w.fillWith(size, &stored)
					if live := w.owner(2).report.Seats[0].Memgests[3].LiveBytes; evictable && size >= 256 && live < p.maxMemory/3 {
						w.failf("a full cache has only %d bytes in values of %d", live, size)
					}
				}
				w.audit()
			})
			if err != nil {
				t.Errorf("%s, evictable %v: %v", scheme, evictable, err)
			}
		}
	}
}

// A parity is as large as its largest shard, so every shard's cache must shrink before
// one of them can write anything else.
func TestCachesOfIdleShardsMakeRoom(t *testing.T) {
	for _, other := range []string{"srs32", "m2"} { // the second is a cache too
		p := standard(0)
		p.maxMemory, p.schemes = limit/2, []string{"srs(3,2)", "rep(2)"}
		scenario(t, p, func(w *world) {
			for _, name := range []string{"m1", "m2"} {
				w.demand(adminmsg.Request{Op: adminmsg.SetEvictable, Name: name, Evictable: true})
			}
			for i := range 700 {
				w.expect("OK", "SET", fmt.Sprint("cached", i), padded(i), "MEMGEST", "m1")
			}
			for i := range 24 {
				w.expect("OK", "SET", fmt.Sprint("{a}", i), w.value(1800), "MEMGEST", other)
			}
			w.run(w.timeouts(1))
			for shard := range 3 {
				if keys := w.owner(shard).report.Seats[0].Memgests[3].Keys; keys < 50 {
					w.failf("after writes to %s, shard %d has only %d keys left in its cache", other, shard, keys)
				}
			}
			// Now the largest cache borrows, and that is also the first to be told to shrink.
			for i := range 8 {
				w.expect("OK", "SET", fmt.Sprint("large", i), w.value(3000), "MEMGEST", "m1")
			}
			w.audit()
		})
	}
}

func TestNodeThatCannotMapAnswersOOM(t *testing.T) {
	for _, seat := range []int{0, 3} { // the coordinator, and a parity
		scenario(t, standard(0), func(w *world) {
			old, large := w.keyIn(0, "old"), w.keyIn(0, "large")
			w.expect("OK", "SET", old, padded(0))
			w.owner(seat).unmappable = true
			w.run(w.timeouts(0.3))
			w.expect("-OOM", "SET", large, w.value(8000))
			w.expect("OK", "SET", old, padded(1))
			w.expect(padded(1), "GET", old)
			w.owner(seat).unmappable = false
			w.await("room for the write", func() bool { return w.do("SET", large, w.value(8000)) == "OK" })
			w.audit()
		})
	}
}

// Redis lets a user free memory on a full node, now or by a deadline, and rename keys.
func TestFullNodeTakesDeadlinesAndNames(t *testing.T) {
	for _, mg := range standardMemgests {
		p := standard(0)
		p.maxMemory = limit / 4
		scenario(t, p, func(w *world) {
			key := func(i int) string { return fmt.Sprint("{a}", i) }
			n := 0
			for w.do("SET", key(n), padded(n), "MEMGEST", mg) == "OK" {
				n++
			}
			for i := range n {
				if i%2 == 0 {
					w.expect("1", "EXPIRE", key(i), "1000")
				} else {
					w.expect(padded(i), "GETEX", key(i), "EX", "1000")
				}
			}
			for i := range n {
				w.expect("OK", "RENAME", key(i), key(i)+"-renamed")
				w.expect("1", "PERSIST", key(i)+"-renamed")
			}
			w.expect("-OOM", "SET", key(n), strings.Repeat("x", limit/16), "MEMGEST", mg)
			for i := range n {
				w.expect(padded(i), "GET", key(i)+"-renamed")
			}
			w.audit()
		})
	}
}

func TestLookingAtAKeyIsNotUsingIt(t *testing.T) {
	p := standard(0)
	p.maxMemory, p.schemes, p.evictable = limit/4, []string{"rep(1)"}, true
	scenario(t, p, func(w *world) {
		looks := []string{"EXISTS", "TTL", "PTTL", "EXPIRETIME", "TYPE", "RING.STAT"}
		uses := []string{"GET", "TOUCH", "STRLEN"}
		all := slices.Concat(looks, uses)
		for _, name := range all {
			w.expect("OK", "SET", "{a}"+name, padded(0), "MEMGEST", "m1")
		}
		for i := range 400 {
			w.expect("OK", "SET", fmt.Sprint("{a}", i), padded(i), "MEMGEST", "m1")
			for _, name := range all {
				w.do(name, "{a}"+name)
			}
		}
		for _, name := range all {
			w.expect(fmt.Sprint(count(slices.Contains(uses, name))), "EXISTS", "{a}"+name)
		}
	})
}

func TestEvictionShedsOnlyColdCacheKeys(t *testing.T) {
	for _, scheme := range []string{"rep(1)", "rep(2)", "srs(3,2)"} {
		p := standard(0)
		p.maxMemory, p.schemes, p.evictable = limit, []string{scheme}, true
		scenario(t, p, func(w *world) {
			const kept, warm, flood = 30, 10, 2000
			for i := range kept {
				w.expect("OK", "SET", fmt.Sprint("kept", i), padded(i), "MEMGEST", standardMemgests[i%3])
			}
			for i := range warm {
				w.expect("OK", "SET", fmt.Sprint("warm", i), padded(i), "MEMGEST", "m1")
			}
			for i := range flood {
				w.expect("OK", "SET", fmt.Sprint("cold", i), padded(i), "MEMGEST", "m1")
				w.expect(padded(i%warm), "GET", fmt.Sprint("warm", i%warm))
			}
			for i := range kept {
				w.expect(padded(i), "GET", fmt.Sprint("kept", i))
			}
			oldest, newest := 0, 0
			for i := range 100 {
				oldest += int(count(w.do("EXISTS", fmt.Sprint("cold", i)) == "1"))
				newest += int(count(w.do("EXISTS", fmt.Sprint("cold", flood-1-i)) == "1"))
			}
			if oldest > 10 || newest < 90 {
				w.failf("%s kept %d of the oldest 100 keys and %d of the newest", scheme, oldest, newest)
			}
			w.audit()
		})
	}
}

func TestSlowMemgestHoldsUpNoOtherKey(t *testing.T) {
	p := standard(0)
	p.schemes = []string{"srs(3,1)", "rep(5,ack=quorum)"}
	scenario(t, p, func(w *world) {
		slow, read := w.keyIn(0, "slow"), w.keyIn(0, "read")
		w.expect("OK", "SET", read, "committed", "MEMGEST", "srs32")
		// Of the two coded memgests, only srs32 has a parity on this seat.
		m1 := w.raft.current().MemgestNamed("m1").ID
		idle := 4
		for _, i := range w.images() {
			if i.Memgest == m1 && i.Seat == idle {
				idle = 3
			}
		}
		w.owner(0).linkTo(w.owner(idle)).cut(w.timeouts(0.8), true)
		write := w.owner(0).begin("SET", slow, "v", "MEMGEST", "srs32")
		w.run(10 * w.plan.latency)
		dependent := w.owner(0).begin("GET", slow)
		w.expect("committed", "GET", read)
		for _, mg := range []string{"rep1", "m1", "m2"} {
			w.expect("OK", "SET", w.keyIn(0, mg), "v", "MEMGEST", mg)
			w.expect("v", "GET", w.keyIn(0, mg))
		}
		if write() != nil || dependent() != nil {
			w.failf("a write that one parity lacks was acknowledged or read")
		}
		w.await("the slow write", func() bool { return write() != nil && dependent() != nil })
		if *write() != "OK" || *dependent() != "v" {
			w.failf("the slow write got %s, and its reader %s", *write(), *dependent())
		}
	})
}

func TestExpiredKeysAreCollectedUnasked(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		deadline := fmt.Sprint(clock{}.wall(w.now + w.timeouts(4)))
		for i := range 300 {
			w.expect("OK", "SET", fmt.Sprint("k", i), "v", "PXAT", deadline, "MEMGEST", standardMemgests[1+i%2])
		}
		w.expect("OK", "SET", "stays", "v")
		// The successor must find the deadlines in the records.
		w.owner(0).kill()
		w.await("the recovery", w.settled)
		if keys, _ := w.totals(); keys != 301 {
			w.failf("%d keys before the deadline, want 301", keys)
		}
		w.await("the collection", func() bool { keys, _ := w.totals(); return keys == 1 })
		w.expect("v", "GET", "stays")
		w.audit()
	})
}

func TestCompactionReturnsMemory(t *testing.T) {
	for _, mg := range standardMemgests {
		scenario(t, standard(0), func(w *world) {
			const n = 2000
			_, empty := w.totals()
			value := func(i int) string { return fmt.Sprintf("%0150d", i) }
			for i := range n {
				w.expect("OK", "SET", fmt.Sprint("k", i), value(i), "MEMGEST", mg)
			}
			_, full := w.totals()
			for i := range n {
				if i%10 != 0 {
					w.expect("1", "DEL", fmt.Sprint("k", i))
				}
			}
			w.await(mg+" to give back half of its memory", func() bool {
				_, used := w.totals()
				return used-empty < (full-empty)/2
			})
			for i := 0; i < n; i += 10 {
				w.expect(value(i), "GET", fmt.Sprint("k", i))
			}
			w.audit()
		})
	}
}

// One sequence of commands, with a crash in the middle wherever the scheme
// survives one, must get the same answers under every scheme.
func TestEverySchemeAnswersAlike(t *testing.T) {
	var want []string
	for _, scheme := range schemesFor(standard(1).settings) {
		p := standard(1)
		p.schemes = []string{scheme}
		scenario(t, p, func(w *world) {
			w.demand(adminmsg.Request{Op: adminmsg.DefaultMemgest, Name: "m1"})
			w.await("the new default", w.settled)
			for i, args := range fixedCommands() {
				if i == 200 && survives(w.raft.current().MemgestNamed("m1").Scheme) > 0 {
					w.owner(1).kill()
				}
				if i < len(want) {
					w.expect(want[i], args...)
				} else {
					want = append(want, w.do(args...))
				}
			}
			w.await("the recovery", w.settled)
			w.audit()
		})
	}
}

func fixedCommands() (all [][]string) {
	w := newWorld(standard(0), nil)
	for range 400 {
		tag := fmt.Sprintf("{%d}", w.rng.IntN(6))
		a, b := tag+pick(w.rng, "a", "b", "c"), tag+pick(w.rng, "a", "b", "c")
		all = append(all, pick(w.rng,
			[]string{"SET", a, w.someValue(), "GET"},
			[]string{"SET", a, w.someValue(), "NX"},
			[]string{"MSET", a, w.someValue(), b, "7"},
			[]string{"MGET", a, b},
			[]string{"APPEND", a, w.someValue()},
			[]string{"SETRANGE", a, fmt.Sprint(w.rng.IntN(900)), "patch"},
			[]string{"INCR", a},
			[]string{"RENAME", a, b},
			[]string{"GETDEL", a},
			[]string{"DEL", a, b},
		))
	}
	return all
}
