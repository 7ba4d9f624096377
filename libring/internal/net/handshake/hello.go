// Package handshake opens every connection between Ring's own processes.
//
// The dialer sends a hello and the listener answers with one, before either
// sends anything else. A hello's layout never changes, so that any two
// releases can at least tell each other why they cannot talk.
//
//	0      4      5         6         8      16    24         32
//	"RING" | kind | verdict | version | from | to  | sequence | '\n'
//
// Numbers are big-endian. The newline makes a RESP port answer with an error
// instead of waiting. [Keys] says how the two sides prove who they are.
package handshake

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

const (
	magic = "RING"
	size  = 33
	// greetTimeout is how long a listener waits for a hello.
	greetTimeout = 5 * time.Second
)

// Kind is what a connection is for.
type Kind uint8

// A data node accepts the first three kinds, a leader the others.
const (
	Data Kind = iota + 1
	Pulse
	Watch
	Heartbeats
	Admin
	Raft
)

// Verdict is a listener's answer.
type Verdict uint8

// The verdicts.
const (
	Accepted Verdict = iota
	WrongVersion
	WrongNode
	WrongKind
	Standby
	Stranger
)

// The verdicts on credentials, whose hellos carry nothing else.
const (
	Challenge Verdict = iota + 128
	WrongSecret
	NeedsTLS
)

// DiskFailing is the Sequence of a Standby answer from a leader that cannot write
// its data directory.
const DiskFailing = 1

// Hello opens a connection.
type Hello struct {
	Kind    Kind
	Verdict Verdict // in answers only
	// Version is that of the format that follows.
	Version uint16
	// From and To are incarnations. To is zero when the listener is a leader.
	From, To cluster.NodeID
	// Sequence rises with each of a dialer's attempts, so that the listener
	// knows the newer of two connections whatever order it sees them in.
	// Between leaders, it and To say which Raft group is meant, and in the answer
	// it is the highest cluster version that the listener speaks.
	Sequence uint64
}

// ErrNotRing means that the other side does not speak this protocol.
var ErrNotRing = errors.New("the other side is not a Ring peer or leader port; check that the address is not a client port")

// Refusal is an answer other than Accepted.
type Refusal struct{ Sent, Answer Hello }

// DiskFailing reports whether the listener is a leader that cannot write.
func (r *Refusal) DiskFailing() bool {
	return r.Answer.Verdict == Standby && r.Answer.Sequence == DiskFailing
}

func (r *Refusal) Error() string {
	switch r.Answer.Verdict {
	case WrongVersion:
		return fmt.Sprintf("wire versions differ: the dialer has %d and the listener %d; run releases with the same wire version", r.Sent.Version, r.Answer.Version)
	case WrongNode:
		return fmt.Sprintf("incarnation %x was wanted, but %x is at that address", uint64(r.Sent.To), uint64(r.Answer.From))
	case WrongKind:
		return "a leader was taken for a data node, or the reverse; check --leaders, --peers and --peer-advertise"
	case Stranger:
		return "the leaders are not of one group: one is from before a restore, or has yet to be added; remove it, start it empty with --join, and run ring-client leader add"
	case Standby:
		if r.DiskFailing() {
			return "this leader cannot write its data directory; make room there, or see its log"
		}
		return "this leader is not the active one"
	case Challenge:
		return "the listener wants a shared secret and the dialer has none; give every node and leader the same --secret-file"
	case WrongSecret:
		return "the shared secrets differ; give every node and leader the same --secret-file"
	case NeedsTLS:
		return "the listener wants TLS and the dialer has no certificate; give every node and leader --peer-cert, or none"
	}
	return fmt.Sprintf("refused for reason %d, which this release does not know", r.Answer.Verdict)
}

func (h Hello) encode() []byte {
	b := append([]byte(magic), byte(h.Kind), byte(h.Verdict))
	b = binary.BigEndian.AppendUint16(b, h.Version)
	b = binary.BigEndian.AppendUint64(b, uint64(h.From))
	b = binary.BigEndian.AppendUint64(b, uint64(h.To))
	return append(binary.BigEndian.AppendUint64(b, h.Sequence), '\n')
}

func read(r io.Reader) (Hello, error) {
	var b [size]byte
	n, err := io.ReadAtLeast(r, b[:], len(magic))
	if err != nil {
		return Hello{}, err
	}
	if string(b[:len(magic)]) != magic {
		return Hello{}, ErrNotRing
	}
	if _, err := io.ReadFull(r, b[n:]); err != nil {
		return Hello{}, err
	}
	if b[size-1] != '\n' {
		return Hello{}, ErrNotRing
	}
	return Hello{
		Kind:     Kind(b[4]),
		Verdict:  Verdict(b[5]),
		Version:  binary.BigEndian.Uint16(b[6:]),
		From:     cluster.NodeID(binary.BigEndian.Uint64(b[8:])),
		To:       cluster.NodeID(binary.BigEndian.Uint64(b[16:])),
		Sequence: binary.BigEndian.Uint64(b[24:]),
	}, nil
}

// Dialer opens a connection; transport.Dial is one.
type Dialer func(ctx context.Context, addr string) (net.Conn, error)

// Open connects to addr and exchanges hellos, all within timeout. A listener
// that says no gives a *Refusal.
func (dial Dialer) Open(ctx context.Context, addr string, h Hello, timeout time.Duration) (net.Conn, error) {
	conn, _, err := dial.Exchange(ctx, addr, h, timeout)
	return conn, err
}

// Exchange is Open for a dialer that needs the listener's answer.
func (dial Dialer) Exchange(ctx context.Context, addr string, h Hello, timeout time.Duration) (net.Conn, Hello, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := dial(ctx, addr)
	if err != nil {
		return nil, Hello{}, err
	}
	conn, keys := unwrap(conn)
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	opened, answer, err := keys.call(conn, addr, h)
	switch {
	case !stop():
		err = fmt.Errorf("no answer to a hello: %w", ctx.Err())
	case err == nil && answer.Verdict != Accepted:
		err = &Refusal{Sent: h, Answer: answer}
	}
	if err != nil {
		_ = conn.Close()
		return nil, Hello{}, err
	}
	return opened, answer, nil
}

// Greet reads a hello and sends what judge answers. If that is Accepted, it
// returns the connection to use in place of conn, and otherwise a *Refusal. It
// closes conn on any error.
func Greet(conn net.Conn, judge func(Hello) Hello) (_ net.Conn, _ Hello, err error) {
	conn, keys := unwrap(conn)
	defer func() {
		if err != nil {
			_ = conn.Close()
		}
	}()
	if err := conn.SetDeadline(time.Now().Add(greetTimeout)); err != nil {
		return nil, Hello{}, err
	}
	opened, h, answer, err := keys.answer(conn, judge)
	if err != nil {
		return nil, h, err
	}
	if answer.Verdict != Accepted {
		return nil, h, &Refusal{Sent: h, Answer: answer}
	}
	return opened, h, conn.SetDeadline(time.Time{})
}

// Misconfigured reports whether err calls for an operator, unlike the errors
// that restarts, elections and partitions bring.
func Misconfigured(err error) bool {
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Answer.Verdict != WrongNode && r.Answer.Verdict != Standby
	}
	if _, ok := errors.AsType[distrust](err); ok {
		return true
	}
	// The last two are RDMA's: a low memlock limit, and an address with no device.
	return errors.Is(err, ErrNotRing) || errors.Is(err, syscall.ENOMEM) || errors.Is(err, syscall.ENODEV)
}
