package proxy

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/ringkv/ring/libring/resp"
)

// joiner makes one reply of the successful replies to a command's pieces.
type joiner func(out []byte, pieces []piece, replies [][]byte) []byte

// joiners lists the commands that can be split over slots.
var joiners = map[string]joiner{
	"mget": joinValues, "mset": joinOK,
	"del": joinSum, "unlink": joinSum, "exists": joinSum, "touch": joinSum,
}

// piece is the part of a request whose keys lie in one slot.
type piece struct {
	slot int
	args [][]byte
	// places are its keys' positions among those of the whole request.
	places []int
}

// cut divides a request by slot. If it cannot, it returns the error reply.
func cut(cmd *command, args [][]byte) (pieces []piece, problem string) {
	if joiners[cmd.Name] == nil {
		return nil, fmt.Sprintf("CROSSSLOT Keys in request don't hash to the same slot, and '%s' must be atomic; give the keys one {hash tag}", cmd.Name)
	}
	if (len(args)-1)%cmd.Keys.Step != 0 {
		return nil, wrongArity(cmd.Name)
	}
	index := map[int]int{}
	for i := 1; i < len(args); i += cmd.Keys.Step {
		slot := slotOfKey(args[i])
		at, ok := index[slot]
		if !ok {
			at, index[slot] = len(pieces), len(pieces)
			pieces = append(pieces, piece{slot: slot, args: args[:1:1]})
		}
		pieces[at].args = append(pieces[at].args, args[i:i+cmd.Keys.Step]...)
		pieces[at].places = append(pieces[at].places, (i-1)/cmd.Keys.Step)
	}
	return pieces, ""
}

// split runs a request whose keys lie in several slots.
func (s *session) split(cmd *command, args [][]byte) {
	pieces, problem := cut(cmd, args)
	if problem != "" {
		s.fail(problem)
		return
	}
	if cmd.Write {
		if failure := s.forbidden(cmd.Keys.Append(nil, args)); failure != nil {
			s.batch.answer(failure)
			return
		}
	}
	b := &s.batch
	for _, p := range pieces {
		from := len(b.wire)
		b.wire = resp.AppendCommand(b.wire, p.args...)
		b.add(from, 1, p.slot, cmd.Write)
	}
	first := &b.calls[len(b.calls)-len(pieces)]
	first.parts = len(pieces)
	first.merge = func(out []byte, parts []call) []byte {
		replies := make([][]byte, len(parts))
		for i := range parts {
			replies[i] = parts[i].reply
		}
		return join(s.growFor(out, parts), cmd, pieces, replies)
	}
}

// growFor makes room in out for a reply that is joined from parts. Growing step
// by step would leave several times a large reply behind as garbage.
func (s *session) growFor(out []byte, parts []call) []byte {
	size := 0
	for i := range parts {
		size += len(parts[i].reply)
	}
	if size > keepBytes {
		s.account.add(size)
	}
	return slices.Grow(out, size)
}

// join appends the reply to a request that was cut into pieces.
func join(out []byte, cmd *command, pieces []piece, replies [][]byte) []byte {
	if len(replies) == 1 {
		return append(out, replies[0]...)
	}
	if failure := jointFailure(replies, cmd.Write); failure != nil {
		return append(out, failure...)
	}
	return joiners[cmd.Name](out, pieces, replies)
}

// jointFailure returns the error that stands for replies, if any is one. Most
// error codes promise that nothing was written, so a write that succeeded in
// part must be UNKNOWN.
func jointFailure(replies [][]byte, write bool) []byte {
	var failure []byte
	effect := false
	for _, reply := range replies {
		if mayHaveRun(reply) {
			effect = true
		}
		if failure == nil && isError(reply) {
			failure = reply
		}
	}
	if failure != nil && write && effect {
		return resp.AppendError(nil, "UNKNOWN the write may have taken effect in some slots only: "+errorText(failure))
	}
	return failure
}

func isError(reply []byte) bool { return reply[0] == '-' }

func mayHaveRun(reply []byte) bool {
	return !isError(reply) || bytes.HasPrefix(reply, []byte("-UNKNOWN"))
}

func errorText(reply []byte) string { return string(bytes.TrimSpace(reply[1:])) }

var (
	replyOK      = resp.AppendSimple(nil, "OK")
	errMalformed = resp.AppendError(nil, "UNKNOWN a node's reply does not fit the request; run the same version of Ring everywhere")
)

func joinOK(out []byte, _ []piece, _ [][]byte) []byte { return append(out, replyOK...) }

func joinSum(out []byte, _ []piece, replies [][]byte) []byte {
	var sum int64
	for _, reply := range replies {
		v, _, _ := resp.ParseReply(reply)
		if v.Kind != resp.Int {
			return append(out, errMalformed...)
		}
		sum += v.Int
	}
	return resp.AppendInt(out, sum)
}

func joinValues(out []byte, pieces []piece, replies [][]byte) []byte {
	total := 0
	for _, p := range pieces {
		total += len(p.places)
	}
	values := make([][]byte, total)
	for i, p := range pieces {
		some := elements(replies[i])
		if len(some) != len(p.places) {
			return append(out, errMalformed...)
		}
		for j, place := range p.places {
			values[place] = some[j]
		}
	}
	out = resp.AppendArray(out, total)
	for _, value := range values {
		out = append(out, value...)
	}
	return out
}

// elements returns the undecoded elements of an array, and nil for any other
// reply.
func elements(reply []byte) [][]byte {
	header, body, _ := bytes.Cut(reply, []byte("\r\n"))
	count, isArray := bytes.CutPrefix(header, []byte("*"))
	if n, err := strconv.Atoi(string(count)); !isArray || err != nil || n < 0 {
		return nil
	}
	return frames(body)
}

// frames divides a run of whole replies.
func frames(data []byte) (replies [][]byte) {
	for {
		var framer resp.Framer
		n, _ := framer.Len(data)
		if n == 0 {
			return replies
		}
		replies, data = append(replies, data[:n]), data[n:]
	}
}
