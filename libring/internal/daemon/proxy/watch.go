package proxy

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/net/catalog"
	"github.com/ringkv/ring/libring/resp"
)

const errWatchSlots = "CROSSSLOT Watched keys and the keys of their MULTI must hash to the same slot; give them one {hash tag}"

// linkBytes is what a private link costs: a read buffer and two stacks.
const linkBytes = 80 << 10

var requestUnwatch = resp.AppendCommand(nil, "UNWATCH")

// watch is a session's WATCH. A node ties it to a connection, so it needs a
// private link, and the EXEC must go on that link or not at all.
type watch struct {
	on   bool
	slot int
	// broken means that some key is not being watched, so EXEC must abort.
	broken bool
	// link outlasts the watch, to serve the next. The node may therefore still
	// hold old keys, and each new watch starts with UNWATCH.
	link *link
}

func (w *watch) disconnect() {
	if w.link != nil {
		w.link.abort()
		w.link = nil
	}
}

func (s *session) startWatch(args [][]byte) {
	w := &s.watch
	if s.multi.open {
		s.fail("ERR WATCH inside MULTI is not allowed")
		return
	}
	slot, single := (&catalog.Keys{First: 1, Last: -1, Step: 1}).Slot(args)
	if !single || w.on && slot != w.slot {
		s.fail(errWatchSlots)
		return
	}
	s.flush()
	if w.on {
		if w.broken = w.broken || w.link.login != s.login; !w.broken {
			c := s.exchange(w.link, resp.AppendCommand(nil, args...), 1, false)
			w.broken = c.outcome != answered || isError(c.reply)
			if bytes.HasPrefix(c.reply, []byte("-NOPERM")) {
				s.batch.answer(c.reply)
				return
			}
		}
		s.batch.answer(replyOK)
		return
	}

	w.on, w.slot, w.broken = true, slot, true
	s.batch.wire = resp.AppendCommand(append(s.batch.wire, requestUnwatch...), args...)
	s.batch.add(0, 2, slot, false).merge = func(out []byte, parts []call) []byte {
		w.broken = isError(parts[0].reply)
		return append(out, parts[0].reply...)
	}
	s.flushVia(func(key linkKey) *link {
		if w.link == nil || w.link.closed.Load() || w.link.linkKey != key {
			w.disconnect()
			w.link = s.proxy.links.private(key)
		}
		return w.link
	})
}

func (s *session) unwatch([][]byte) {
	s.watch.on = false
	s.batch.answer(replyOK)
}

// execWatched runs the transaction on the watch's link. If it cannot run
// there, the answer is that a watched key changed, which makes the
// application start over.
func (s *session) execWatched() {
	s.flush()
	reply := s.protocol.AppendNullArray(nil)
	if w, tx := &s.watch, &s.multi; !w.broken && w.link.linkKey == s.keyFor(w.link.addr) {
		switch c := s.exchange(w.link, tx.appendTo(nil), tx.count+2, tx.write); {
		case c.outcome == answered:
			reply = execReply(c)
		case c.outcome == inDoubt && tx.write:
			reply = errUnknown
		}
	}
	s.answerLarge(reply)
}

// answerLarge passes on at once a reply that should not wait in the batch,
// where it would not be counted.
func (s *session) answerLarge(reply []byte) {
	s.batch.answer(reply)
	s.flush()
}
