package bench

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// moved is a redirect: the whole text of a MOVED error.
type moved string

func (m moved) Error() string { return fmt.Sprintf("a bad redirect, %.200q", string(m)) }

// outage is what a failover explains. The operation can be sent again, even a
// write that may have happened: any of a key's values is a right one.
type outage struct{ error }

var (
	errMissing    = errors.New("the key is missing; with --no-load, first run --workload load with as many --keys")
	errRedirected = errors.New("still redirected")
	errWrong      = errors.New("the value is wrong or torn")
)

// connectionError tells a lost connection from a server that breaks the protocol.
func connectionError(err error) error {
	if _, ok := errors.AsType[resp.ProtocolError](err); ok {
		return err
	}
	return outage{fmt.Errorf("no reply: %w", err)}
}

// receive reads an operation's replies. problem says what is wrong with them,
// and broken why the connection is of no more use.
func (w *worker) receive(c *conn, o *op) (problem, broken error) {
	raw, broken := c.reply()
	if broken != nil {
		return nil, broken
	}
	if !o.writing {
		return w.checkGet(o.key, raw), nil
	}
	if string(raw) != "+OK\r\n" {
		problem = unexpected(raw)
	}
	if w.Wait > 0 {
		if raw, broken = c.reply(); broken == nil && problem == nil {
			problem = w.checkWait(raw)
		}
	}
	return problem, broken
}

func (w *worker) checkGet(key int64, raw []byte) error {
	if resp.Kind(raw[0]) != resp.Bulk {
		return unexpected(raw)
	}
	// The reply has been framed, so only its header is left to skip.
	rest := raw[bytes.IndexByte(raw, '\n')+1:]
	switch size := len(rest) - len("\r\n"); {
	case size < 0:
		return errMissing
	case size != int(w.ValueSize):
		return fmt.Errorf("the value has %d bytes, not the %d of --value-size", size, w.ValueSize)
	case !w.values.valid(key, rest[:size]):
		return errWrong
	}
	return nil
}

func (w *worker) checkWait(raw []byte) error {
	v, _, err := resp.ParseReply(raw)
	switch {
	case err != nil || v.Kind != resp.Int:
		return unexpected(raw)
	case v.Int < int64(w.Wait):
		return outage{fmt.Errorf("%d replicas confirmed the write, not the %d of --wait", v.Int, w.Wait)}
	}
	return nil
}

// unexpected sorts a reply that is not the one hoped for.
func unexpected(raw []byte) error {
	err := fmt.Errorf("the reply is %s", excerpt(raw))
	text, failed := strings.CutPrefix(strings.TrimSuffix(string(raw), "\r\n"), "-")
	switch kind := router.KindOf(text); {
	case !failed:
		return err
	case strings.HasPrefix(text, "MOVED "):
		return moved(text)
	case kind == router.ErrUnavailable, kind == router.ErrUnknown:
		return outage{err}
	case strings.HasPrefix(text, "UNBLOCKED"): // Redis ends a WAIT so when it is demoted.
		return outage{err}
	}
	return err
}

// excerpt quotes the start of a server's reply.
func excerpt(raw []byte) string {
	return fmt.Sprintf("%.200q", bytes.TrimSuffix(raw, []byte("\r\n")))
}
