package proxy

import (
	"fmt"

	"github.com/ringkv/ring/libring/resp"
)

var (
	requestMulti = resp.AppendCommand(nil, "MULTI")
	requestExec  = resp.AppendCommand(nil, "EXEC")
	replyQueued  = resp.AppendSimple(nil, "QUEUED")
)

// transaction is an open MULTI. The proxy queues its commands itself and sends
// them in one piece at EXEC, so they can share a link and be retried whole.
type transaction struct {
	open bool
	// failed means that a command was refused, so that EXEC will be refused too.
	failed bool
	wire   []byte
	count  int
	write  bool
	// slot is that of the first key; mixed means that there are others.
	slot  int
	mixed bool
}

func (s *session) begin([][]byte) {
	if s.multi.open {
		s.fail("ERR MULTI calls can not be nested")
		return
	}
	s.multi.open, s.multi.slot = true, anySlot
	if s.watch.on {
		s.multi.slot = s.watch.slot
	}
	s.batch.answer(replyOK)
}

func (s *session) endTransaction() {
	s.multi = transaction{wire: recycle(s.multi.wire)}
	s.watch.on = false
}

func (s *session) discard([][]byte) {
	if !s.multi.open {
		s.fail("ERR DISCARD without MULTI")
		return
	}
	s.endTransaction()
	s.batch.answer(replyOK)
}

func (s *session) enqueue(cmd *command, args [][]byte) {
	tx := &s.multi
	if cmd.handle != nil && !cmd.queueable {
		s.refuse(fmt.Sprintf("ERR '%s' cannot run inside MULTI through the proxy; send it on its own", cmd.Name))
		return
	}
	slot, single := cmd.Keys.Slot(args)
	if tx.slot == anySlot {
		tx.slot = slot
	}
	if !single || slot != anySlot && slot != tx.slot {
		if problem := s.mayMix(cmd, args, single); problem != "" {
			s.refuse(problem)
			return
		}
		tx.mixed = true
	}
	if !tx.failed {
		tx.wire = resp.AppendCommand(tx.wire, args...)
		tx.count++
		tx.write = tx.write || cmd.Write
	}
	if len(tx.wire) > s.parser.MaxRequest {
		tx.wire = nil
		s.refuse(fmt.Sprintf("ERR transaction is too large: the proxy takes %d bytes; split it, or raise --buffer-mib", s.parser.MaxRequest))
		return
	}
	s.batch.answer(replyQueued)
}

// mayMix returns why a request may not take the transaction into another slot.
func (s *session) mayMix(cmd *command, args [][]byte, single bool) (problem string) {
	switch {
	case s.watch.on:
		return errWatchSlots
	case !s.proxy.options.SplitMulti:
		return "CROSSSLOT Keys in this MULTI don't hash to the same slot; give them one {hash tag}, or start the proxy with --split-multi to run it slot by slot"
	case !single:
		_, problem = cut(cmd, args)
	}
	return problem
}

func (s *session) exec([][]byte) {
	tx := &s.multi
	if !tx.open {
		s.fail("ERR EXEC without MULTI")
		return
	}
	defer s.endTransaction()
	switch {
	case tx.failed:
		s.fail("EXECABORT Transaction discarded because of previous errors.")
	case s.watch.on:
		s.execWatched()
	case tx.mixed:
		s.execBySlot()
	default:
		s.batch.addTransaction(tx).merge = func(out []byte, parts []call) []byte {
			return append(out, execReply(&parts[0])...)
		}
	}
}

func (tx *transaction) appendTo(wire []byte) []byte {
	return append(append(append(wire, requestMulti...), tx.wire...), requestExec...)
}

func (b *batch) addTransaction(tx *transaction) *call {
	from := len(b.wire)
	b.wire = tx.appendTo(b.wire)
	return b.add(from, tx.count+2, tx.slot, tx.write)
}

// execReply returns the reply to EXEC. The client was told QUEUED throughout,
// so if the node refused a command, the reason is given here.
func execReply(c *call) []byte {
	if !mayHaveRun(c.reply) {
		for _, frame := range frames(c.preamble) {
			if isError(frame) {
				return resp.AppendError(nil, "EXECABORT Transaction discarded because of: "+errorText(frame))
			}
		}
	}
	return c.reply
}

// execBySlot runs the transaction as one for each slot, and puts the replies
// back in the order of the commands.
func (s *session) execBySlot() {
	type queued struct {
		cmd    *command
		pieces []piece
	}
	var (
		commands []queued
		keys     [][]byte
		txs      []transaction
		index    = map[int]int{} // from slot to place in txs
		parser   = resp.Parser{MaxBulk: s.parser.MaxBulk}
	)
	for rest := s.multi.wire; len(rest) > 0; {
		args, n, _ := parser.Parse(nil, rest) // enqueue encoded it
		rest = rest[n:]
		q := queued{cmd: s.proxy.resolve(args)}
		keys = q.cmd.Keys.Append(keys, args)
		if slot, single := q.cmd.Keys.Slot(args); single {
			q.pieces = []piece{{slot: slot, args: args}}
		} else {
			q.pieces, _ = cut(q.cmd, args)
		}
		for _, p := range q.pieces {
			if _, ok := index[p.slot]; !ok {
				index[p.slot] = len(txs)
				txs = append(txs, transaction{slot: p.slot})
			}
			tx := &txs[index[p.slot]]
			tx.wire, tx.count, tx.write = resp.AppendCommand(tx.wire, p.args...), tx.count+1, tx.write || q.cmd.Write
		}
		commands = append(commands, q)
	}
	if failure := s.forbidden(keys); failure != nil {
		s.fail("EXECABORT Transaction discarded because of: " + errorText(failure))
		return
	}
	for i := range txs {
		s.batch.addTransaction(&txs[i])
	}
	first := &s.batch.calls[len(s.batch.calls)-len(txs)]
	first.parts = len(txs)
	first.merge = func(out []byte, parts []call) []byte {
		results := make([][][]byte, len(parts))
		ran := false
		for i := range parts {
			reply := execReply(&parts[i])
			ran = ran || mayHaveRun(reply)
			results[i] = resultsOf(reply, txs[i].count)
		}
		if !ran {
			return append(out, results[0][0]...)
		}
		out = resp.AppendArray(s.growFor(out, parts), len(commands))
		for _, q := range commands {
			replies := make([][]byte, len(q.pieces))
			for i, p := range q.pieces {
				at := index[p.slot]
				replies[i], results[at] = results[at][0], results[at][1:]
			}
			out = join(out, q.cmd, q.pieces, replies)
		}
		return out
	}
}

// resultsOf returns a reply for each of the count commands in a transaction.
// If it failed as a whole, each has that error.
func resultsOf(reply []byte, count int) [][]byte {
	results := elements(reply)
	if len(results) == count {
		return results
	}
	if !isError(reply) {
		reply = errMalformed
	}
	results = make([][]byte, count)
	for i := range results {
		results[i] = reply
	}
	return results
}
