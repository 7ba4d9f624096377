package sim

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// A collection is judged by the same model as a string. Its value there is a list of
// short words, and a command is a step from one such list to another. A reply that shows
// part of a collection, or an old page of it, therefore fits no state.

// collectionType is what the workload knows of one of Redis's types.
type collectionType struct {
	name string
	// readAll is the commands that show all of a key. contents turns their replies into
	// the model's words.
	readAll  func(key string) [][]string
	contents func(replies []resp.Value) []string
	// grow adds or changes about n elements. shrink only removes, and probe only reads.
	grow          func(w *world, key string, n int) step
	shrink, probe func(w *world, key string) step
	// blockingPop, if set, waits for an element for so many seconds.
	blockingPop func(key, seconds string) step
}

// collectionTypes is what seeds draw from.
var collectionTypes = []*collectionType{listType, hashType, setType, sortedSetType, streamType}

// step is some commands on one key, and what they should do. Their arguments and the
// words name elements; see element.
type step struct {
	commands [][]string
	// run may change words, which are none if the key is absent.
	run func(words []string) (after, reply []string)
}

func stepOf(run func(words []string) (after, reply []string), command ...string) step {
	return step{[][]string{command}, run}
}

// then joins two steps, which will be sent as a transaction.
func (s step) then(next step) step {
	return step{slices.Concat(s.commands, next.commands), func(words []string) (after, reply []string) {
		words, first := s.run(words)
		first = slices.Clone(first)
		words, second := next.run(words)
		return words, append(first, second...)
	}}
}

func number(n int) []string { return []string{strconv.Itoa(n)} }

// elementSizes span what fits a page many times, and what needs a record of its own.
var elementSizes = [...]int{0, 20, 30, 8, 40, 30, 50, 20, 100, 40, 12, 30, 45, 25, 35, 400, 30}

// element returns the bytes that a name such as e17 stands for. Any other word stands
// for itself.
func element(word string) string {
	if !strings.HasPrefix(word, "e") {
		return word
	}
	id, err := strconv.Atoi(word[1:])
	if err != nil || id < 0 {
		return word
	}
	return word + "." + filler[id%1024:][:elementSizes[id%len(elementSizes)]]
}

func elementName(id int) string { return "e" + strconv.Itoa(id) }

// newElement names an element that no other write has.
func (w *world) newElement() string {
	w.load.elements++
	return elementName(w.load.elements)
}

// wordsOf flattens replies into words, and leaves out nulls. An element becomes its
// name only if every byte of it is right.
func wordsOf(replies ...resp.Value) (words []string) {
	for _, r := range replies {
		switch r.Kind {
		case resp.Null:
		case resp.Array:
			words = append(words, wordsOf(r.Elems...)...)
		case resp.Int:
			words = append(words, strconv.FormatInt(r.Int, 10))
		case resp.Error:
			code, _, _ := strings.Cut(string(r.Bytes), " ")
			words = append(words, code)
		default:
			word := string(r.Bytes)
			if name, _, _ := strings.Cut(word, "."); element(name) == word {
				word = name
			}
			words = append(words, word)
		}
	}
	return words
}

func joined(words []string) string { return strings.Join(words, " ") }

// drawCollections draws from a sequence of its own, so that it shifts no other choice.
func (p *plan) drawCollections() {
	if rng := rand.New(rand.NewPCG(p.seed, 4)); !p.upgrading && rng.IntN(5) < 2 {
		p.families = []int{rng.IntN(len(collectionTypes)), rng.IntN(len(collectionTypes))}
		p.damagesPage = rng.IntN(10) == 0
	}
}

// family is the keys of one type. The pair share a slot, and are renamed and copied to
// each other. Only the single key is given deadlines, so that a key of the pair never
// gets one that the judge does not know.
type family struct {
	single *key
	pair   [2]*key
}

func (w *world) makeCollectionKeys() {
	l := &w.load
	for i, t := range w.plan.families {
		add := func(suffix string) *key {
			name := collectionTypes[t].name + strconv.Itoa(i) + suffix
			l.keys = append(l.keys, &key{name: name, slot: keyslot.Of([]byte(name)), collection: collectionTypes[t]})
			return l.keys[len(l.keys)-1]
		}
		tag := "{" + strconv.Itoa(w.rng.IntN(1000)) + "}"
		l.families = append(l.families, family{add(""), [2]*key{add(tag + "a"), add(tag + "b")}})
	}
}

// preloadCollections makes some that are too large for a command to copy by itself.
func (w *world) preloadCollections() (ops []*operation) {
	for _, f := range w.load.families {
		for _, k := range []*key{f.single, f.pair[0]} {
			s := k.collection.grow(w, k.name, 1+w.rng.IntN(20+w.plan.settings.BlockSize/16))
			to := w.someMemgest(1)
			if w.plan.damagesPage && k == f.single {
				to = w.ledger.named("rep1")
			}
			ops = append(ops, w.change(k, grow, s, to, false))
		}
	}
	return ops
}

// damagePage flips a bit where a collection has only one copy. Other faults seldom take
// a page and leave its head.
func (w *world) damagePage() {
	if !w.plan.damagesPage {
		return
	}
	m := w.raft.current()
	slice := m.SliceOf(w.load.families[0].single.slot)
	for _, i := range w.images() {
		used := len(bytes.TrimRight(i.Bytes, "\x00"))
		if i.Primary && i.Group == slice.Group && i.Shard == slice.Shard && m.Memgest(i.Memgest).Name == "rep1" && used > 0 {
			w.flip(i, w.rng.IntN(used), w.rng.IntN(8))
		}
	}
}

// collectionCommand draws a command on a collection. It returns nil if it has sent one itself.
func (w *world) collectionCommand() *operation {
	f := pick(w.rng, w.load.families...)
	k := pick(w.rng, f.single, f.single, f.pair[0], f.pair[1])
	t, size := k.collection, pick(w.rng, 1, 1, 1, 2, 3, 5, 8, 24)
	switch n := w.rng.IntN(32); {
	case n < 7:
		return w.change(k, grow, t.grow(w, k.name, size), noMemgest, false)
	case n < 12:
		return w.change(k, shrink, t.shrink(w, k.name), noMemgest, false)
	case n < 15:
		return w.change(k, read, t.probe(w, k.name), noMemgest, false)
	case n < 19:
		return getOf(k)
	case n < 22:
		// Growing comes first, since the model does not follow a key that ends and begins again.
		return w.change(k, grow, t.grow(w, k.name, size).then(t.shrink(w, k.name)), w.someMemgest(2), w.oneIn(2))
	case n < 26:
		to, keep := w.someMemgest(1), w.oneIn(2)
		return single(k, effect{verb: move, memgest: to, keep: keep}, decodeFound, w.moveCommand(k, to, keep)...)
	case n < 29:
		from := w.rng.IntN(2)
		return w.transfer(f.pair[from], f.pair[1-from], w.oneIn(2))
	case n == 29:
		w.popBlocking(k)
		return nil
	case n == 30 && k == f.single:
		at := w.someDeadline()
		return single(k, effect{verb: expire, deadline: at}, decodeNumber, "PEXPIREAT", k.name, strconv.FormatInt(at, 10))
	case w.oneIn(2):
		return deleteOf(k)
	}
	return nil
}

func decodeFound(r resp.Value, _ int, o *outcome) { o.ok = r.Kind != resp.Null }

func (w *world) moveCommand(k *key, to memgestRef, keep bool) []string {
	command := []string{"RING.MOVE", k.name, w.ledger.memgests[to].name}
	if keep {
		command = append(command, "KEEP")
	}
	return command
}

// together returns an operation of one command, or of several in a transaction. decode
// gets their replies.
func together(k *key, e effect, commands [][]string, decode func(replies []resp.Value, o *outcome)) *operation {
	o := &operation{keys: []*key{k}, replies: 1, effect: e}
	o.decode = func(r resp.Value, _ int, o *outcome) { decode([]resp.Value{r}, o) }
	if len(commands) > 1 {
		commands = slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}})
		o.replies, o.decode = len(commands), func(r resp.Value, _ int, o *outcome) { decode(r.Elems, o) }
	}
	for _, command := range commands {
		args := make([]string, len(command))
		for i, word := range command {
			args[i] = element(word)
		}
		o.request = resp.AppendCommand(o.request, args...)
	}
	return o
}

// change returns the operation that takes a step, and then moves the key, if to is a memgest.
func (w *world) change(k *key, v verb, s step, to memgestRef, keep bool) *operation {
	commands := s.commands
	if to != noMemgest {
		commands = append(slices.Clip(commands), w.moveCommand(k, to, keep))
	}
	e := effect{verb: v, step: &s, memgest: to, keep: keep && to != noMemgest}
	return together(k, e, commands, func(replies []resp.Value, o *outcome) {
		if to != noMemgest {
			// The memgest may have gone, which refuses that command alone.
			o.unmoved = replies[len(s.commands)].Kind == resp.Error
		}
		o.value = joined(wordsOf(replies[:len(s.commands)]...))
	})
}

// readCollection is RING.GET for a collection.
func readCollection(k *key) *operation {
	commands := append([][]string{{"RING.STAT", k.name}, {"PEXPIRETIME", k.name}}, k.collection.readAll(k.name)...)
	return together(k, effect{verb: read}, commands, func(replies []resp.Value, o *outcome) {
		if o.ok = replies[0].Kind != resp.Null; o.ok {
			o.memgest, o.deadline = memgestIn(replies[0]), max(replies[1].Int, 0)
		}
		o.value = joined(k.collection.contents(replies[2:]))
	})
}

// memgestIn reads a reply of RING.STAT.
func memgestIn(stat resp.Value) string {
	if stat.Kind == resp.Null {
		return ""
	}
	return string(stat.Elems[1].Bytes)
}

// transfer renames or copies a collection. Keys are judged one by one, so the same
// transaction reads the source, and the judge learns what the destination was given.
func (w *world) transfer(from, to *key, renames bool) *operation {
	t, transfer, v := from.collection, []string{"COPY", from.name, to.name, "REPLACE"}, read
	if renames {
		transfer, v = []string{"RENAME", from.name, to.name}, transferOut
	}
	s := step{append([][]string{transfer, {"RING.STAT", to.name}}, t.readAll(from.name)...), func(words []string) (after, reply []string) {
		if renames {
			return nil, words
		}
		return words, words
	}}
	commands := slices.Concat(s.commands[2:], s.commands[:2])
	o := together(from, effect{verb: v, step: &s, memgest: noMemgest}, commands, func(replies []resp.Value, o *outcome) {
		o.value = joined(t.contents(replies[:len(replies)-2]))
	})
	o.sideEffect = func(k *call, f fate) {
		e := &event{effect: effect{verb: transferIn, value: unknownContents, memgest: noMemgest}, span: k.span, doubtful: f == doubtful}
		if replies := k.reply.Elems; f == answered {
			e.value, e.outcome.memgest = joined(t.contents(replies[:len(replies)-2])), memgestIn(replies[len(replies)-1])
		}
		if e.value != "" {
			to.history = append(to.history, e)
		}
	}
	return o
}

// popBlocking waits for an element on a connection of its own, at the key's coordinator.
func (w *world) popBlocking(k *key) {
	if k.collection.blockingPop == nil {
		return
	}
	seconds := strconv.FormatFloat(max(w.between(0.05, 0.5).Seconds(), 0.002), 'f', 3, 64)
	m := w.raft.current()
	o := w.change(k, shrink, k.collection.blockingPop(k.name, seconds), noMemgest, false)
	w.once(w.process(m.Coordinator(m.SliceOf(k.slot)).ID), o, nil)
}

// unknownContents is the value of a key that a transfer in doubt may have written. The
// next read of all of it says what it holds.
const unknownContents = "\x00unknown"

// applyToCollection is model.apply for a step or a transfer.
func (m model) applyToCollection(s state, e *event) (_ state, written, ok bool) {
	value, ok := e.value, true
	switch {
	case e.verb == transferIn:
	case s.value == unknownContents:
		value = unknownContents
	default:
		after, reply := e.step.run(strings.Fields(s.value))
		value, ok = joined(after), joined(reply) == e.outcome.value
	}
	switch {
	case e.verb == read || !s.present && value == "":
		return s, false, ok
	case value == "" || e.verb == transferOut:
		return s.absent(), true, ok
	case !s.present || e.memgest != noMemgest && !e.outcome.unmoved:
		s.memgest = e.memgest
		if e.outcome.unmoved {
			s.memgest = noMemgest
		}
	}
	s.present, s.value = true, value
	return s, true, ok
}

// transferHomes lists where a transfer may have put its destination.
func (m model) transferHomes(e *event) (homes []memgestRef) {
	for i, g := range m.w.ledger.memgests {
		if e.doubtful || g.name == e.outcome.memgest {
			homes = append(homes, memgestRef(i))
		}
	}
	return homes
}

// auditPages requires every tree to be sound, and waits until no page is left that
// nothing refers to.
func (w *world) auditPages() {
	if len(w.load.families) == 0 {
		return
	}
	check := func() error {
		for _, p := range w.running {
			if err := p.node.CheckTrees(); err != nil {
				return fmt.Errorf("%v: %w", p, err)
			}
		}
		return nil
	}
	for end := w.now + w.timeouts(3); check() != nil; w.run(w.plan.settings.Beat()) {
		if w.now > end {
			w.failf("%v", check())
		}
	}
}
