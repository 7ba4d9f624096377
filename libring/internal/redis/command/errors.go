package command

import (
	"fmt"
	"strings"
)

// Errors that Redis has are spelled as it spells them, since clients match on
// the text.
const (
	errSyntax     = "ERR syntax error"
	errNotInteger = "ERR value is not an integer or out of range"
	errHelloAuth  = "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"

	// ErrWrongPassword is the answer to a login that failed.
	ErrWrongPassword = "WRONGPASS invalid username-password pair or user is disabled."
)

// ErrArity is the error for a request with the wrong number of arguments.
func ErrArity(name string) string { return "ERR wrong number of arguments for '" + name + "' command" }

func errExpireTime(name string) string { return "ERR invalid expire time in '" + name + "' command" }

// ErrLongReply is the error for a reply that would pass MaxBatch.
func (h *Host) ErrLongReply() string {
	return fmt.Sprintf("ERR reply is too large: the limit is %d bytes; ask for fewer keys at a time, or use SCAN", h.MaxBatch)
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
