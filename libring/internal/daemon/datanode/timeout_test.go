package datanode

import (
	"context"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/leader"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// leadWithTimeout founds a cluster whose failure timeout is not the default.
func (r *rig) leadWithTimeout(timeout time.Duration) {
	self := leader.Peer{Name: "leader", Addr: r.leaderPort.Addr().String()}
	settings := cluster.Settings{Shards: 1, Groups: 1, BlockSize: cluster.DefaultBlockSize, FailureTimeout: timeout}
	c := leader.Config{Self: self, Peers: []leader.Peer{self}, Listener: r.leaderPort, Dial: r.dial, DataDir: r.t.TempDir(), Log: r.logger(self.Name), Settings: settings}
	r.background(func(ctx context.Context) error { return leader.Run(ctx, c) })
}

func TestNoPeerConnectionKeepsTheDefaultTimeout(t *testing.T) {
	r := newRig(t, false)
	n := r.node(cluster.RoleCoord)
	early, err := n.open(handshake.Hello{Kind: handshake.Data, Version: wire.Version, From: 99, To: n.ID, Sequence: 1})
	must(t, err)
	r.leadWithTimeout(20 * time.Second)
	awaitClose(t, "a connection from before the first map", early)
}

func TestALeaderDropsAConnectionThatCarriesNoHeartbeats(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits out the leader's patience")
	}
	r := newRig(t, false)
	r.leadWithTimeout(500 * time.Millisecond)
	hello := handshake.Hello{Kind: handshake.Heartbeats, Version: ctlmsg.Version, From: 99}
	conn, err := handshake.Dialer(r.dial).Open(t.Context(), r.leaderPort.Addr().String(), hello, time.Minute)
	must(t, err)
	defer func() { _ = conn.Close() }()
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	awaitClose(t, "a connection that only swallows the leader's pulses", conn)
}
