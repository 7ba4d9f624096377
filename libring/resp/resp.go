// Package resp reads and writes RESP2 and RESP3, the Redis protocol.
//
// It knows no socket. A server finds requests in a byte slice with a [Parser]
// and answers with the Append functions. A client writes requests with
// [AppendCommand] and decodes replies with a [Reader] or [ParseReply], or
// passes them on undecoded with a [Framer].
//
// No length that a peer claims is trusted: memory is allocated only for bytes
// that have arrived, and input that arrives in pieces costs linear time.
package resp

// ProtocolError reports bytes that are not RESP, or that pass a limit. The
// stream cannot be read any further.
type ProtocolError string

// Error returns the text that Redis sends after "ERR ".
func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// maxLength is the longest string that Redis itself accepts.
const maxLength = 512 << 20

// Results of readLength in place of an offset.
const (
	incomplete = 0
	malformed  = -1
)

// readLength reads a decimal of up to ten digits and its CRLF at data[at:],
// and returns the offset after them, or incomplete, or malformed.
func readLength(data []byte, at int) (n int64, next int) {
	negative := at < len(data) && data[at] == '-'
	if negative {
		at++
	}
	for i := at; i < len(data); i++ {
		if digit := data[i] - '0'; digit <= 9 && i-at < 10 {
			n = n*10 + int64(digit)
			continue
		}
		if data[i] != '\r' || i == at || (data[at] == '0' && (i-at > 1 || negative)) {
			return 0, malformed
		}
		if i+1 == len(data) {
			break
		}
		if data[i+1] != '\n' {
			return 0, malformed
		}
		if negative {
			n = -n
		}
		return n, i + 2
	}
	return 0, incomplete
}

// limit returns the limit that was set, or else the default.
func limit(set, fallback int) int {
	if set > 0 {
		return set
	}
	return fallback
}
