package sim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// workload is the keys, their histories and those who use them.
type workload struct {
	keys                         []*key
	hot, bulk, counters, keepers []*key
	// The keys of a bundle share a slot and are only ever written together.
	bundles [][]*key
	// families are the collections, if the run has any.
	families []family
	clients  []*client
	scanner  scanner
	running  bool
	// sent counts commands, and values and elements those drawn.
	sent, values, elements int
	// The checks that are made at the end, when all that may be lost is known.
	torn  []tornRead
	scans []scan
}

type key struct {
	name    string
	slot    uint16
	history []*event
	// version is the latest that any client has been told.
	version uint64
	// collection is nil for a string.
	collection *collectionType
}

// operation is a command, what it means, and how to read its answer.
type operation struct {
	keys    []*key
	request []byte
	replies int
	effect  effect
	// decode fills in what the reply says of keys[i].
	decode func(reply resp.Value, i int, o *outcome)
	// sideEffect, if set, enters what a call that was not refused did to another key.
	sideEffect func(k *call, f fate)
}

// commands is what clients draw from. A seed multiplies each weight, by no
// less than least.
var commands = []struct {
	weight, least int
	draw          func(*world) *operation
}{
	{8, 1, func(w *world) *operation { return getOf(w.anyKey()) }},
	{2, 0, func(w *world) *operation { return plainGet(w.plainKey()) }},
	{10, 1, func(w *world) *operation { return w.putOf(w.plainKey(), w.someMemgest(3), 0) }},
	{3, 0, (*world).overwrite},
	{2, 0, func(w *world) *operation { return w.putOf(w.plainKey(), w.someMemgest(3), w.someDeadline()) }},
	{1, 0, (*world).expire},
	{3, 0, func(w *world) *operation { return deleteOf(w.plainKey()) }},
	{3, 0, (*world).move},
	{2, 0, (*world).compareAndSet},
	{1, 0, (*world).compareAndDelete},
	{2, 0, (*world).increment},
	{2, 0, (*world).append},
	{3, 0, (*world).bundleCommand},
	{3, 0, (*world).keeperCommand},
	{3, 0, func(w *world) *operation { w.load.scanner.proceed(); return nil }},
}

func (w *world) makeKeys() {
	l := &w.load
	some := func(format string, n int) []*key {
		for i := range n {
			name := fmt.Sprintf(format, i)
			l.keys = append(l.keys, &key{name: name, slot: keyslot.Of([]byte(name))})
		}
		return slices.Clone(l.keys[len(l.keys)-n:])
	}
	l.hot, l.bulk, l.counters = some("hot%d", w.plan.hot), some("bulk%d", w.plan.bulk), some("count%d", 2)
	l.keepers = some("keep%d", 3)
	l.bundles = [][]*key{some("{a}%d", largestBundle), some("{b}%d", 2)}
	w.makeCollectionKeys()
}

func (w *world) preload() {
	var ops []*operation
	for _, k := range w.load.bulk {
		ops = append(ops, w.putOf(k, w.someMemgest(1), 0))
	}
	(&client{w: w}).insist(append(ops, w.preloadCollections()...))
}

func (w *world) readEverything() {
	version := w.raft.current().Version
	var ops []*operation
	for _, k := range w.load.keys {
		ops = append(ops, getOf(k))
	}
	for _, b := range w.load.bundles {
		ops = append(ops, getAll(b))
	}
	(&client{w: w}).insist(ops)

	// A record that no read finds would come back after a delete.
	var found int64
	for _, k := range w.load.keys {
		found += count(k.history[len(k.history)-1].outcome.ok)
	}
	if keys, _ := w.totals(); keys > found && w.raft.current().Version != version {
		// A late verdict has moved a seat, and counts are exact only at rest.
		w.converge()
		w.run(w.plan.settings.Beat())
		w.readEverything()
	} else if keys > found {
		w.failf("the nodes count %d keys, and reads find %d", keys, found)
	}
}

func (w *world) totals() (keys, memory int64) {
	for _, p := range w.running {
		s := p.node.Stats()
		keys, memory = keys+s.Keys, memory+s.Memory
	}
	return keys, memory
}

func (w *world) plainKey() *key {
	if w.oneIn(2) {
		return pick(w.rng, w.load.bulk...)
	}
	return pick(w.rng, w.load.hot...)
}

func (w *world) anyKey() *key {
	if w.oneIn(8) {
		return pick(w.rng, w.load.keys...)
	}
	return w.plainKey()
}

// someMemgest names a memgest one time in n.
func (w *world) someMemgest(n int) memgestRef {
	if !w.oneIn(n) {
		return noMemgest
	}
	return w.ledger.named(pick(w.rng, w.raft.current().Memgests...).Name)
}

func (w *world) someDeadline() int64 {
	return clock{}.wall(w.now + pick(w.rng, w.between(0, 0.1), w.between(0, 1.5)))
}

// filler is bytes without a short period.
var filler = func() string {
	b := make([]byte, 1<<14)
	for i, x := 0, uint32(1); i < len(b); i++ {
		x = x*1664525 + 1013904223
		b[i] = 'A' + byte(x>>24)%58
	}
	return string(b)
}()

// value returns size bytes that no other write has, given the room.
func (w *world) value(size int) string {
	w.load.values++
	return (strconv.Itoa(w.load.values) + "." + filler[w.load.values%1024:][:size])[:size]
}

func (w *world) someValue() string {
	if size, ok := w.unusualSize(); ok {
		return w.value(size)
	}
	block := w.plan.settings.BlockSize
	switch n := w.rng.IntN(32); {
	case n == 0:
		return ""
	case n < 3:
		return w.value(block + w.rng.IntN(2*block))
	case n < 10:
		return w.value(5 + w.rng.IntN(block))
	}
	return w.value(5 + w.rng.IntN(50))
}

func single(k *key, e effect, decode func(resp.Value, int, *outcome), args ...string) *operation {
	return &operation{keys: []*key{k}, request: resp.AppendCommand(nil, args...), replies: 1, effect: e, decode: decode}
}

func decodeValue(r resp.Value, _ int, o *outcome) {
	o.ok, o.value = r.Kind != resp.Null, string(r.Bytes)
}

func decodeVersion(r resp.Value, _ int, o *outcome) {
	o.ok, o.version = r.Kind != resp.Null, uint64(r.Int)
}

func decodeNumber(r resp.Value, _ int, o *outcome) { o.ok, o.number = true, r.Int }

func decodeNothing(_ resp.Value, _ int, o *outcome) { o.ok, o.number = true, untold }

func getOf(k *key) *operation {
	if k.collection != nil {
		return readCollection(k)
	}
	return single(k, effect{verb: read}, func(r resp.Value, _ int, o *outcome) {
		if o.ok = r.Kind != resp.Null; o.ok {
			o.value, o.version = string(r.Elems[0].Bytes), uint64(r.Elems[1].Int)
			o.memgest, o.deadline = string(r.Elems[2].Bytes), r.Elems[3].Int
		}
	}, "RING.GET", k.name)
}

func plainGet(k *key) *operation { return single(k, effect{verb: read}, decodeValue, "GET", k.name) }

func (w *world) putOf(k *key, in memgestRef, deadline int64) *operation {
	return w.write(k, effect{verb: put, value: w.someValue(), memgest: in, deadline: deadline})
}

func (w *world) write(k *key, e effect) *operation {
	args := []string{"RING.PUT", k.name, e.value}
	if e.memgest != noMemgest {
		args = append(args, "MEMGEST", w.ledger.memgests[e.memgest].name)
	}
	if e.deadline != 0 {
		args = append(args, "PXAT", strconv.FormatInt(e.deadline, 10))
	}
	if e.keep {
		args = append(args, "KEEP")
	}
	if e.verb == putIf {
		args = append(args, "IFVERSION", strconv.FormatUint(e.version, 10))
	}
	return single(k, e, decodeVersion, args...)
}

// overwrite keeps to one size, so that records are updated in place.
func (w *world) overwrite() *operation {
	k, v := w.plainKey(), w.value(24)
	return single(k, effect{verb: put, value: v, memgest: noMemgest}, decodeNothing, "SET", k.name, v)
}

func (w *world) compareAndSet() *operation {
	k := w.plainKey()
	return w.write(k, effect{verb: putIf, value: w.someValue(), memgest: w.someMemgest(3), version: pick(w.rng, 0, k.version, k.version)})
}

func (w *world) compareAndDelete() *operation {
	k := w.plainKey()
	if k.version == 0 {
		return nil
	}
	return single(k, effect{verb: removeIf, version: k.version}, decodeNumber,
		"RING.DEL", k.name, "IFVERSION", strconv.FormatUint(k.version, 10))
}

func deleteOf(k *key) *operation { return single(k, effect{verb: remove}, decodeNumber, "DEL", k.name) }

func (w *world) expire() *operation {
	k, at := w.plainKey(), w.someDeadline()
	return single(k, effect{verb: expire, deadline: at}, decodeNumber, "PEXPIREAT", k.name, strconv.FormatInt(at, 10))
}

func (w *world) move() *operation {
	k, to := w.plainKey(), w.someMemgest(1)
	if w.oneIn(8) {
		k = pick(w.rng, w.load.counters...)
	}
	return single(k, effect{verb: move, memgest: to}, decodeVersion, "RING.MOVE", k.name, w.ledger.memgests[to].name)
}

func (w *world) increment() *operation {
	k := pick(w.rng, w.load.counters...)
	return single(k, effect{verb: increment, memgest: noMemgest}, decodeNumber, "INCR", k.name)
}

func (w *world) append() *operation {
	k, v := w.plainKey(), w.value(5+w.rng.IntN(20))
	return single(k, effect{verb: extend, value: v, memgest: noMemgest}, decodeNumber, "APPEND", k.name, v)
}

func several(keys []*key, e effect, name string, each ...string) *operation {
	args := []string{name}
	for _, k := range keys {
		args = append(append(args, k.name), each...)
	}
	return &operation{keys: keys, request: resp.AppendCommand(nil, args...), replies: 1, effect: e, decode: decodeNothing}
}

func getAll(keys []*key) *operation {
	o := several(keys, effect{verb: read}, "MGET")
	o.decode = func(r resp.Value, i int, o *outcome) { decodeValue(r.Elems[i], i, o) }
	return o
}

func (w *world) bundleCommand() *operation {
	keys := pick(w.rng, w.load.bundles...)
	switch w.rng.IntN(8) {
	case 0:
		return several(keys, effect{verb: remove}, "DEL")
	case 1, 2, 3:
		return getAll(keys)
	}
	e := effect{verb: put, value: w.someValue(), memgest: w.someMemgest(3)}
	o := several(keys, e, "MSET", e.value)
	if e.memgest != noMemgest {
		o.request, o.replies = resp.AppendCommand(nil, "MULTI"), len(keys)+2
		for _, k := range keys {
			o.request = resp.AppendCommand(o.request, "SET", k.name, e.value, "MEMGEST", w.ledger.memgests[e.memgest].name)
		}
		o.request = resp.AppendCommand(o.request, "EXEC")
	}
	return o
}

// mayNeedRoom reports whether an operation that frees memory may yet be refused for lack
// of it. A pop can give a collection's head another size, which the system must map.
func (o *operation) mayNeedRoom(w *world) bool {
	return o.sideEffect != nil || o.effect.verb == shrink && w.plan.unmappable
}

// callFor returns a call that enters o in its keys' histories when it ends.
// A refused one is left out: if it had an effect, nothing will explain that.
func (c *client) callFor(o *operation) *call {
	w, known := c.w, o.keys[0].version
	return &call{request: o.request, replies: o.replies, done: func(k *call) {
		if o.replies > 1 && len(k.reply.Elems) > 0 && !slices.ContainsFunc(k.reply.Elems, func(v resp.Value) bool { return v.Kind != resp.Error }) {
			k.reply = k.reply.Elems[0]
		}
		f := c.classify(k, o.keys[0].slot)
		if k.code() == "OOM" && o.effect.verb.frees() && !o.mayNeedRoom(w) {
			w.failf("%v answered OOM to %q", k.by, k.request)
		}
		if f != refused && o.sideEffect != nil {
			o.sideEffect(k, f)
		}
		if f == refused || f == doubtful && o.effect.verb == read {
			return
		}
		if f == doubtful {
			w.reached[inDoubt]++
		}
		for i, key := range o.keys {
			e := &event{effect: o.effect, span: k.span, doubtful: f == doubtful}
			if f == answered {
				o.decode(k.reply, i, &e.outcome)
				w.reached[fallbackServed] += int(count(slices.Contains(w.load.keepers, key) && e.outcome.version != 0 && e.outcome.version < known))
				w.checkEra(e.outcome.version)
				key.version = max(key.version, e.outcome.version)
			}
			key.history = append(key.history, e)
		}
		if f == answered && o.effect.verb != read {
			w.crossCheck(o.keys[0], k.by)
			if o.effect.deadline != 0 && w.plan.skew != 0 && w.oneIn(4) {
				w.readAtExpiry(o.keys[0], o.effect.deadline, k.by)
			}
		}
		if len(o.keys) > 1 && o.effect.verb == read {
			w.noteBundle(o.keys, k)
		}
	}}
}

func (w *world) keyNamed(name string) *key {
	i := slices.IndexFunc(w.load.keys, func(k *key) bool { return k.name == name })
	if i < 0 {
		w.failf("the cluster has a key %q that nobody wrote", name)
	}
	return w.load.keys[i]
}

// brief shortens a value for a message.
func brief(value string) string {
	if len(value) <= 12 {
		return strconv.Quote(value)
	}
	id, _, _ := strings.Cut(value[:12], ".")
	return fmt.Sprintf("%q..%q(%d)", id, value[len(value)-4:], len(value))
}
