package monitor

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/daemon/statuspage"
	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// LeaderProbe reads a leader, and through it the cluster.
type LeaderProbe interface {
	Read(context.Context) (vitals.Leader, error)
	Cluster(context.Context) (admin.Status, admin.Plan, error)
}

// Leader returns the subject for a leader.
func Leader(id Identity, probe LeaderProbe) Subject {
	common, own, whole := newFamily(processMetrics()), newFamily(leaderMetrics()), newFamily(clusterMetrics())
	views := &viewCache{probe: probe}
	return Subject{
		Condition: func(ctx context.Context) (vitals.Condition, error) {
			v, err := probe.Read(ctx)
			return v.Condition, err
		},
		collect: func(ctx context.Context, out chan<- prometheus.Metric) {
			v, err := probe.Read(ctx)
			common.collect(&process{id, v.Condition, v.MapVersion, err == nil}, out)
			if err != nil {
				return
			}
			// Standbys leave the cluster out, so that sums count it once. A leader
			// that cannot commit is not active, whatever it believes.
			if v.Active {
				view := views.get()
				if v.Active = view.Problem == ""; v.Active {
					whole.collect(&view, out)
				}
			}
			own.collect(&v, out)
		},
		page: statuspage.Handler(id.Name, id.Version, views.get),
	}
}

// viewLife is how long the cluster's status is cached. Reading it costs a Raft
// entry, so scrapes and pages share one reading.
const viewLife = 500 * time.Millisecond

// viewCache keeps the latest reading of the cluster's status.
type viewCache struct {
	probe LeaderProbe
	mu    sync.Mutex
	asked time.Time
	view  statuspage.View
}

func (c *viewCache) get() statuspage.View {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.asked) < viewLife {
		return c.view
	}
	ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
	defer cancel()
	status, plan, err := c.probe.Cluster(ctx)
	if c.asked = time.Now(); err != nil {
		c.view.Problem = err.Error()
	} else {
		status.Nodes = latestRuns(status.Nodes)
		c.view = statuspage.View{Status: status, Plan: plan, At: c.asked}
	}
	return c.view
}

// latestRuns keeps one node of each role and name. A node that has just
// restarted is listed beside its earlier run.
func latestRuns(nodes []admin.Node) (kept []admin.Node) {
	for _, n := range nodes {
		i := slices.IndexFunc(kept, func(k admin.Node) bool { return k.Name == n.Name && k.Role == n.Role })
		if i < 0 {
			kept = append(kept, n)
		} else if slices.Index(nodeStates, n.State) <= slices.Index(nodeStates, kept[i].State) {
			kept[i] = n
		}
	}
	return kept
}

// nodeStates run from the most alive to the least.
var nodeStates = []string{"up", "rebuilding", "leaving", "silent", "down"}

func leaderMetrics() []metric[vitals.Leader] {
	return []metric[vitals.Leader]{
		single("ring_leader_active", gauge, "1 on the active leader, 0 on a standby.", func(l *vitals.Leader) int { return bit(l.Active) }),
		single("ring_leader_term", gauge, "The Raft term. It rises with each election.", func(l *vitals.Leader) uint64 { return l.Term }),
		single("ring_leader_disk_failing", gauge, "1 while the leader takes no part because it cannot write its data directory.", func(l *vitals.Leader) int { return bit(l.DiskFailing) }),
		single("ring_leader_disk_free_bytes", gauge, "The room that is left for its data directory.", func(l *vitals.Leader) int64 { return l.DiskFree }),
	}
}

type view = statuspage.View

func byMemgest[N int | int64](name, help string, value func(*view, admin.Memgest) N) metric[view] {
	return metric[view]{name, gauge, []string{"memgest"}, help, func(v *view, s samples) {
		for _, m := range v.Status.Memgests {
			s.add(float64(value(v, m)), m.Name)
		}
	}}
}

func clusterMetrics() []metric[view] {
	type memgest = admin.Memgest
	return []metric[view]{
		{"ring_cluster_health", gauge, []string{"health"}, "1 for the health that holds: ok, degraded, unavailable or lost.", func(v *view, s samples) {
			for _, h := range []admin.Health{admin.OK, admin.Degraded, admin.Unavailable, admin.Lost} {
				s.add(float64(bit(h == v.Status.Health)), string(h))
			}
		}},
		{"ring_cluster_node_state", gauge, []string{"node", "role", "state"}, "1 for the state that a process is in: up, rebuilding, leaving, silent or down.", func(v *view, s samples) {
			for _, n := range v.Status.Nodes {
				for _, state := range nodeStates {
					s.add(float64(bit(state == n.State)), n.Name, n.Role, state)
				}
			}
		}},
		single("ring_cluster_spares", gauge, "Data nodes that are up and have no seat.", func(v *view) (spares int) {
			for _, n := range v.Status.Nodes {
				spares += bit(n.Duty == "spare" && n.State == "up")
			}
			return spares
		}),
		single("ring_cluster_rebuild_bytes", gauge, "The size of the rebuilds under way.", func(v *view) int64 { return v.Status.Rebuilding }),
		single("ring_cluster_rebuild_done_bytes", gauge, "How much of that is done.", func(v *view) int64 { return v.Status.Rebuilt }),
		single("ring_cluster_plan_running", gauge, "1 while a committed plan runs.", func(v *view) int { return bit(v.Status.Resharding) }),
		single("ring_cluster_plan_slots", gauge, "The slots that the running plan hands off.", func(v *view) int { return v.Plan.Slots }),
		single("ring_cluster_plan_remaining_slots", gauge, "Those that have yet to go.", func(v *view) int { return v.Plan.SlotsLeft }),
		single("ring_cluster_plan_done_bytes", gauge, "The records that it has handed off.", func(v *view) int64 { return v.Plan.BytesMoved + v.Plan.BytesRegrouped }),

		{"ring_cluster_damaged_blocks_total", counter, []string{"node"}, "Blocks of a data node's memory that failed their checksums, repaired or not.", func(v *view, s samples) {
			for _, n := range v.Status.Nodes {
				if n.Role != "leader" {
					s.add(float64(n.DamagedBlocks), n.Name)
				}
			}
		}},
		single("ring_cluster_scrub_running", gauge, "1 while a scrub runs.", func(v *view) int { return bit(v.Status.Scrub.Running) }),
		single("ring_cluster_scrub_interval_seconds", gauge, "The time between scheduled scrubs, or 0 for never.", func(v *view) int64 { return int64(v.Status.Scrub.IntervalSeconds) }),
		single("ring_cluster_scrub_ended_timestamp_seconds", gauge, "When the last scrub ended, or 0 if none has.", func(v *view) int64 { return v.Status.Scrub.LastEnded }),
		single("ring_cluster_scrub_mismatches", gauge, "The damaged blocks that it found.", func(v *view) int { return v.Status.Scrub.LastMismatches }),
		single("ring_cluster_scrub_unrepaired", gauge, "Those that it did not repair.", func(v *view) int { return v.Status.Scrub.LastUnrepaired }),

		{"ring_memgest_info", gauge, []string{"memgest", "scheme"}, "Always 1. Gives each memgest's scheme.", func(v *view, s samples) {
			for _, m := range v.Status.Memgests {
				s.add(1, m.Name, m.Scheme)
			}
		}},
		byMemgest("ring_memgest_survives", "The failures that the scheme states.", func(_ *view, m memgest) int { return m.Survives }),
		byMemgest("ring_memgest_survives_now", "The failures that the memgest would survive at this moment.", func(_ *view, m memgest) int { return m.SurvivesNow }),
		byMemgest("ring_memgest_lost_shards", "Shards with a loss that has not been accepted.", func(v *view, m memgest) (shards int) {
			for _, loss := range v.Status.Losses {
				shards += bit(loss.Memgest == m.Name)
			}
			return shards
		}),
		byMemgest("ring_memgest_keys", "Keys.", func(_ *view, m memgest) int64 { return m.Keys }),
		byMemgest("ring_memgest_data_bytes", "The records, counted once.", func(_ *view, m memgest) int64 { return m.DataBytes }),
		byMemgest("ring_memgest_memory_bytes", "What they take on all nodes, redundancy included.", func(_ *view, m memgest) int64 { return m.Memory }),
	}
}
