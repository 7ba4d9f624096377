package router

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ringkv/ring/libring/resp"
)

// The kinds of failure. The public packages export and document them.
var (
	ErrUnknown     = errors.New("outcome unknown")
	ErrUnavailable = errors.New("cluster unavailable")
	ErrClosed      = errors.New("the client is closed")
	ErrInvalid     = errors.New("invalid request")
	ErrNoMemgest   = errors.New("no such memgest")
	ErrTooLarge    = errors.New("key or value too large")
	ErrOutOfMemory = errors.New("out of memory")
	ErrDenied      = errors.New("access denied")
	ErrWrongType   = errors.New("the key holds another type")
	ErrLost        = errors.New("data lost")
)

// failure is an error of a kind, with words of its own.
type failure struct{ kind, detail error }

func (f *failure) Error() string   { return f.detail.Error() }
func (f *failure) Unwrap() []error { return []error{f.kind, f.detail} }

// Fail is fmt.Errorf for an error that also matches kind.
func Fail(kind error, format string, args ...any) error {
	return &failure{kind, fmt.Errorf(format, args...)}
}

// Refusal is an error of a kind in a node's words.
func Refusal(kind error, text string) error {
	return Fail(kind, "%s", Printable(strings.TrimPrefix(text, "ERR ")))
}

// Garbled is the error for a reply of the wrong shape. A write may have run.
func Garbled(write bool) error {
	const text = "the node's reply is not what this client expects; check that their versions match"
	if write {
		return Fail(ErrUnknown, "outcome unknown: "+text)
	}
	return Fail(ErrUnavailable, text)
}

// KindOf sorts an error reply. ErrUnavailable means that the command had no effect
// and is worth sending again, and ErrUnknown that it may have run.
func KindOf(text string) error {
	code, rest, _ := strings.Cut(text, " ")
	switch code {
	case "MOVED", "TRYAGAIN", "CLUSTERDOWN", "LOADING":
		return ErrUnavailable
	case "NOAUTH", "WRONGPASS", "NOPERM":
		return ErrDenied
	case "OOM":
		return ErrOutOfMemory
	case "WRONGTYPE":
		return ErrWrongType
	case "LOST":
		return ErrLost
	case "ERR":
		switch {
		case strings.HasPrefix(rest, "no such memgest"):
			return ErrNoMemgest
		case strings.HasPrefix(rest, "key is too large"), strings.HasPrefix(rest, "value is too large"):
			return ErrTooLarge
		}
	case "UNKNOWN":
		return ErrUnknown
	}
	return ErrInvalid
}

// Printable escapes whatever in a node's words could steer a terminal or
// forge a log line.
func Printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return text
	}
	quoted := strconv.Quote(text)
	return quoted[1 : len(quoted)-1]
}

// errorText returns an error reply's text, and whether reply is one.
func errorText(reply resp.Value) (string, bool) {
	if reply.Kind != resp.Error {
		return "", false
	}
	return string(reply.Bytes), true
}
