package command

import (
	"fmt"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

// Errors that more than one command gives. Those that Redis has are spelled as
// it spells them, since clients match on the text.
const (
	errSyntax     = "ERR syntax error"
	errNotInteger = "ERR value is not an integer or out of range"
	errCrossSlot  = "CROSSSLOT Keys in request don't hash to the same slot"

	errDown    = "CLUSTERDOWN The cluster is down: this node cannot serve the slot and knows of none that can; see ring-client status"
	errBusy    = "TRYAGAIN the key is still being recovered or moved; the command had no effect"
	errVoid    = "TRYAGAIN this node could not confirm its answer; the command had no effect"
	errUnknown = "UNKNOWN this node could not confirm the write, which may or may not take effect; read the key to find out"
	errOOM     = "OOM command not allowed when used memory > 'maxmemory'."
	errLost    = "LOST more nodes failed than a scheme survives, and this key may have been there; see ring-client status and accept-loss"
	errClosing = "ERR no such memgest: it is being deleted; name another"
)

func errArity(name string) string { return "ERR wrong number of arguments for '" + name + "' command" }

func errExpireTime(name string) string { return "ERR invalid expire time in '" + name + "' command" }

func (s *Session) errLongReply() string {
	return fmt.Sprintf("ERR reply is too large: the limit is %d bytes; ask for fewer keys at a time, or use SCAN", s.sv.maxBatch)
}

// maxEcho is how much of a client's text an error repeats.
const maxEcho = 128

// printable returns the start of a client's text, with its control bytes escaped.
func printable(text []byte) string {
	var b strings.Builder
	for _, r := range string(text[:min(len(text), maxEcho)]) {
		if r < ' ' || (r >= 0x7f && r < 0xa0) {
			fmt.Fprintf(&b, `\x%02x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

func (s *Session) ok()                { s.out = append(s.out, "+OK\r\n"...) }
func (s *Session) simple(text string) { s.out = resp.AppendSimple(s.out, text) }
func (s *Session) integer(n int64)    { s.out = resp.AppendInt(s.out, n) }
func (s *Session) text(text string)   { s.out = resp.AppendBulk(s.out, text) }
func (s *Session) null()              { s.out = s.proto.AppendNull(s.out) }
func (s *Session) array(n int)        { s.out = resp.AppendArray(s.out, n) }
func (s *Session) pairs(n int)        { s.out = s.proto.AppendMap(s.out, n) }
func (s *Session) verbatim(t string)  { s.out = s.proto.AppendVerbatim(s.out, t) }

func (s *Session) fail(text string) {
	s.sv.countError(text)
	s.out = resp.AppendError(s.out, text)
}

// bulk doubles a full buffer. Append would add only a quarter to a large one,
// and so copy each value several times over.
func (s *Session) bulk(b []byte) {
	const framing = 16
	if need := len(s.out) + len(b) + framing; need > cap(s.out) {
		s.out = append(make([]byte, 0, max(need, 2*cap(s.out))), s.out...)
	}
	s.out = resp.AppendBulk(s.out, b)
}

func (s *Session) flag(b bool) {
	if b {
		s.integer(1)
	} else {
		s.integer(0)
	}
}

func (s *Session) bulkOrNull(b []byte, found bool) {
	if found {
		s.bulk(b)
	} else {
		s.null()
	}
}

func (s *Session) texts(list []string) { s.out = resp.AppendCommand(s.out, list...) }

func (s *Session) simpleSet(list []string) {
	s.out = s.proto.AppendSet(s.out, len(list))
	for _, text := range list {
		s.simple(text)
	}
}

func (s *Session) textField(name, value string) {
	s.text(name)
	s.text(value)
}

func (s *Session) intField(name string, value int64) {
	s.text(name)
	s.integer(value)
}

// retract drops whatever the running command has replied so far.
func (s *Session) retract() { s.out = s.out[:s.start] }
