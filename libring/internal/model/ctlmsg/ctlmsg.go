// Package ctlmsg is the control wire between data nodes and leaders: after the
// hello, each message is a four-byte big-endian length and that many bytes of
// cluster.Marshal.
//
// On a Heartbeats connection the node sends cluster.Heartbeat. On an Admin
// connection it sends one adminmsg.Request. On both the leader sends
// FromLeader, at least every Pulse, so that a leader that hangs is noticed.
package ctlmsg

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

const (
	// Version is the control wire's.
	Version = 1
	// MaxSize bounds a message.
	MaxSize = 16 << 20
	// Pulse is the longest that a leader stays silent.
	Pulse = time.Second
	// Silence is how long a node waits on a silent leader.
	Silence = 3 * Pulse
	// WatchRenewal is how often a leader replaces its idle connection to a node's
	// peer port. Either end may die without closing it.
	WatchRenewal = 30 * time.Second
)

// FromLeader is whatever a leader sends.
type FromLeader struct {
	// Term is the leader's Raft term while it is active, else zero.
	Term   uint64          `msgpack:"term"`
	Notice *cluster.Notice `msgpack:"notice"`
	Reply  *adminmsg.Reply `msgpack:"reply"`
	// Cluster and Restored are the ClusterID and Restored.At of the leader's map.
	Cluster  uint64 `msgpack:"cluster"`
	Restored uint64 `msgpack:"restored"`
	// Leaders are the addresses of the leader's group. A notice comes without.
	Leaders []string `msgpack:"leaders"`
	// WantMap asks for the node's map, to restore from.
	WantMap bool `msgpack:"want_map"`
}

// HeldMap returns the notice's map, or nil.
func (m *FromLeader) HeldMap() *cluster.Map {
	if m.Notice == nil {
		return nil
	}
	return m.Notice.Map
}

// Encode returns a message as it goes on the wire.
func Encode[T any](v *T) ([]byte, error) {
	body, err := cluster.Marshal(v)
	if err != nil {
		return nil, err
	}
	if len(body) > MaxSize {
		return nil, tooLarge(int64(len(body)))
	}
	return append(binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(body)), uint32(len(body))), body...), nil
}

// Write sends one message.
func Write[T any](w io.Writer, v *T) error {
	b, err := Encode(v)
	if err == nil {
		_, err = w.Write(b)
	}
	return err
}

// Read receives one message. It allocates as bytes arrive, not as the length
// claims.
func Read[T any](r io.Reader, v *T) error {
	var head [4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return err
	}
	size := int64(binary.BigEndian.Uint32(head[:]))
	if size > MaxSize {
		return tooLarge(size)
	}
	var body bytes.Buffer
	if _, err := io.CopyN(&body, r, size); err != nil {
		return err
	}
	return cluster.Unmarshal(body.Bytes(), v)
}

func tooLarge(size int64) error {
	return fmt.Errorf("a control message of %d bytes is over the limit of %d", size, MaxSize)
}
