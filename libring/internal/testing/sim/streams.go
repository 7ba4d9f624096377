package sim

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

// streamType's keys have one group, with one consumer. Their ids are 1-0, 1-1 and so on,
// and the last entry is never trimmed, so a read of the entries also tells the next id.
var streamType = &collectionType{
	name: "stream",
	readAll: func(key string) [][]string {
		return [][]string{{"XRANGE", key, "-", "+"}, {"XINFO", "GROUPS", key}, {"XPENDING", key, "g", "-", "+", "10000"}}
	},
	contents: streamContents,
	grow:     growStream,
	shrink:   shrinkStream,
	probe: func(_ *world, key string) step {
		return onStream(func(s *stream) []string { return number(len(s.entries)) }, "XLEN", key)
	},
}

// stream is the model of one. Its words are the group's last id, the ids that are
// pending, a slash, and the id, field and value of each entry.
type stream struct {
	exists    bool
	delivered string
	pending   []string
	entries   [][]string
}

func (s *stream) words() []string {
	if !s.exists {
		return nil
	}
	return slices.Concat([]string{s.delivered}, s.pending, []string{"/"}, slices.Concat(s.entries...))
}

// onStream is a step that works on the model. run returns the reply.
func onStream(run func(*stream) []string, command ...string) step {
	return stepOf(func(words []string) (after, reply []string) {
		var s stream
		if slash := slices.Index(words, "/"); slash > 0 {
			s = stream{true, words[0], slices.Clone(words[1:slash]), slices.Collect(slices.Chunk(words[slash+1:], 3))}
		}
		reply = run(&s)
		return s.words(), reply
	}, command...)
}

func streamContents(replies []resp.Value) []string {
	group := wordsOf(replies[1])
	at := slices.Index(group, "last-delivered-id")
	if at < 0 {
		return wordsOf(replies[0]) // None, unless a stream has lost its group.
	}
	s := stream{exists: true, delivered: group[at+1], entries: [][]string{wordsOf(replies[0])}}
	for _, pending := range replies[2].Elems {
		s.pending = append(s.pending, string(pending.Elems[0].Bytes))
	}
	return s.words()
}

// sequenceOf returns the second part of an id, or -1 for 0-0.
func sequenceOf(id string) int {
	n, err := strconv.Atoi(strings.TrimPrefix(id, "1-"))
	if err != nil {
		return -1
	}
	return n
}

func streamID(sequence int) string { return "1-" + strconv.Itoa(sequence) }

func growStream(w *world, key string, n int) step {
	steps := onStream(func(s *stream) []string {
		if s.exists {
			return []string{"BUSYGROUP"}
		}
		*s = stream{exists: true, delivered: "0-0"}
		return []string{"OK"}
	}, "XGROUP", "CREATE", key, "g", "0", "MKSTREAM")
	for range (n + 1) / 2 {
		value := w.newElement()
		steps = steps.then(onStream(func(s *stream) []string {
			id := streamID(0)
			if len(s.entries) > 0 {
				id = streamID(sequenceOf(s.entries[len(s.entries)-1][0]) + 1)
			}
			s.entries = append(s.entries, []string{id, "f", value})
			return []string{id}
		}, "XADD", key, "1-*", "f", value))
	}
	if w.oneIn(2) {
		return steps
	}
	most := 1 + w.rng.IntN(8)
	return steps.then(onStream(func(s *stream) []string {
		reply, left := []string{key}, most
		for _, entry := range s.entries {
			if left > 0 && sequenceOf(entry[0]) > sequenceOf(s.delivered) {
				reply, left = append(reply, entry...), left-1
				s.delivered, s.pending = entry[0], append(s.pending, entry[0])
			}
		}
		return reply
	}, "XREADGROUP", "GROUP", "g", "c", "COUNT", strconv.Itoa(most), "STREAMS", key, ">"))
}

func shrinkStream(w *world, key string) step {
	if w.oneIn(2) {
		keep := pick(w.rng, 1, 4, 12, 30)
		return onStream(func(s *stream) []string {
			trimmed := max(len(s.entries)-keep, 0)
			s.entries = s.entries[trimmed:]
			return number(trimmed)
		}, "XTRIM", key, "MAXLEN", strconv.Itoa(keep))
	}
	var ids []string
	for i, first := 0, w.rng.IntN(12); i < 8; i++ {
		ids = append(ids, streamID(first+i))
	}
	return onStream(func(s *stream) []string {
		before := len(s.pending)
		s.pending = without(s.pending, ids)
		return number(before - len(s.pending))
	}, append([]string{"XACK", key, "g"}, ids...)...)
}
