package datanode

import (
	"context"
	"fmt"

	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// Probe takes readings of a node from other goroutines.
type Probe struct {
	// idle holds the driver while no reading is under way. So however many ask,
	// the loop takes one a turn, and none pile up if it is stuck.
	idle chan *driver
}

// NewProbe returns a probe for Config.
func NewProbe() *Probe { return &Probe{idle: make(chan *driver, 1)} }

// Read has the loop take a reading, which proves that it turns.
func (p *Probe) Read(ctx context.Context) (vitals.Node, error) {
	taken := make(chan vitals.Node, 1)
	for idle := p.idle; ; {
		select {
		case d := <-idle:
			idle = nil
			d.loop.Post(func() {
				taken <- d.vitals()
				p.idle <- d
			})
		case v := <-taken:
			return v, nil
		case <-ctx.Done():
			return vitals.Node{}, vitals.ErrStuck
		}
	}
}

func (d *driver) vitals() vitals.Node {
	stats := d.core.Stats()
	v := vitals.Node{
		Traffic: d.commands.Traffic(), HasLeader: d.leaders.HasLeader(),
		Keys: stats.Keys, Expiring: stats.Expiring, Expired: stats.Expired, Evicted: stats.Evicted,
		Memory: stats.Memory, MaxMemory: stats.MaxMemory,
		Clients: len(d.clients.all), MaxClients: d.config.MaxClients,
		ClientMemory: int64(d.commands.Memory()), MaxClientMemory: d.config.MaxClientMemory,
		ClientsRefused: d.clients.refused.Load(), ClientsShed: d.clients.closedForMemory,
		PeerSent: stats.Sent, PeersMissed: len(d.misses),
	}
	if m := d.core.Map(); m != nil {
		v.MapVersion = m.Version
	}
	for _, l := range d.outbound.links {
		v.PeerQueued += int64(l.queue.Len())
	}
	v.Shards, v.ShardsServing = d.core.Shards()
	v.Condition = d.condition(&v)
	return v
}

func (d *driver) condition(v *vitals.Node) vitals.Condition {
	phase, detail := vitals.Ready, fmt.Sprintf("serving %d of %d shards", v.ShardsServing, v.Shards)
	switch m := d.core.Map(); {
	case d.exit.phase != serving:
		phase, detail = vitals.Stopping, "handing seats over"
	case d.core.Refusal() != "":
		phase, detail = vitals.Refused, d.core.Refusal()
	case m == nil:
		return d.leaders.Condition()
	case !m.Formed():
		phase, detail = vitals.Waiting, "the cluster has too few nodes to form; see ring-client status"
	case v.ShardsServing < v.Shards && v.HasLeader && v.PeersMissed == 0:
		phase = vitals.Starting
	case v.ShardsServing < v.Shards:
		phase, detail = vitals.Waiting, detail+"; the leader or some peers do not answer"
	case v.Shards == 0:
		detail = "in the cluster, with no shard to serve"
	}
	return vitals.Condition{Phase: phase, Detail: detail}
}
