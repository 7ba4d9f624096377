package monitor

import (
	"context"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// Node returns the subject for a data node.
func Node(id Identity, read func(context.Context) (vitals.Node, error)) Subject {
	common, own := newFamily(processMetrics()), newFamily(nodeMetrics())
	return Subject{
		page: http.HandlerFunc(nodePage),
		Condition: func(ctx context.Context) (vitals.Condition, error) {
			v, err := read(ctx)
			return v.Condition, err
		},
		collect: func(ctx context.Context, out chan<- prometheus.Metric) {
			v, err := read(ctx)
			common.collect(&process{id, v.Condition, v.MapVersion, err == nil}, out)
			if err == nil {
				own.collect(&v, out)
			}
		},
	}
}

func nodeMetrics() []metric[vitals.Node] {
	type node = vitals.Node
	return []metric[node]{
		single("ring_node_commands_total", counter, "Commands run or refused.", func(n *node) int64 { return n.Commands }),
		{"ring_node_errors_total", counter, []string{"code"}, "Error replies by their first word. ERR includes every code that has no series of its own.",
			func(n *node, s samples) {
				for i, code := range vitals.ErrorCodes {
					s.add(float64(n.Errors[i]), code)
				}
			}},
		{"ring_node_key_reads_total", counter, []string{"result"}, "Keys read: a hit or a miss.", func(n *node, s samples) {
			s.add(float64(n.Hits), "hit")
			s.add(float64(n.Misses), "miss")
		}},
		single("ring_node_key_writes_total", counter, "Keys stored or deleted by commands that name them.", func(n *node) int64 { return n.Writes }),
		{"ring_node_reply_wait_seconds", histogram, nil, "From the start of the turn that ran a command on keys until its reply was committed and free to go. Time spent parked is left out.",
			func(n *node, s samples) { s.histogram(&n.Waits) }},
		{"ring_node_turn_seconds", histogram, nil, "Turns of the event loop. The rate of the sum is how busy the node's one thread is.",
			func(n *node, s samples) { s.histogram(&n.Turns) }},

		single("ring_node_keys", gauge, "Keys that the node coordinates.", func(n *node) int64 { return n.Keys }),
		single("ring_node_expiring_keys", gauge, "Those of them with a deadline.", func(n *node) int64 { return n.Expiring }),
		single("ring_node_expired_keys_total", counter, "Keys removed at their deadline.", func(n *node) int64 { return n.Expired }),
		single("ring_node_evicted_keys_total", counter, "Keys shed at the memory limit.", func(n *node) int64 { return n.Evicted }),
		single("ring_node_memory_bytes", gauge, "Records, redundancy and indexes.", func(n *node) int64 { return n.Memory }),
		single("ring_node_max_memory_bytes", gauge, "--max-memory.", func(n *node) int64 { return n.MaxMemory }),

		single("ring_node_clients", gauge, "Open client connections.", func(n *node) int { return n.Clients }),
		single("ring_node_max_clients", gauge, "--max-clients, as the limit on open files allows.", func(n *node) int { return n.MaxClients }),
		single("ring_node_connections_total", counter, "Client connections accepted.", func(n *node) int64 { return n.Connections }),
		{"ring_node_clients_dropped_total", counter, []string{"limit"}, "Clients refused at max-clients, or dropped at max-client-memory.",
			func(n *node, s samples) {
				s.add(float64(n.ClientsRefused), "max-clients")
				s.add(float64(n.ClientsShed), "max-client-memory")
			}},
		single("ring_node_client_memory_bytes", gauge, "Held for clients: requests, replies, queued transactions and their buffers.", func(n *node) int64 { return n.ClientMemory }),
		single("ring_node_max_client_memory_bytes", gauge, "--max-client-memory.", func(n *node) int64 { return n.MaxClientMemory }),
		single("ring_node_client_received_bytes_total", counter, "Requests taken from clients.", func(n *node) int64 { return n.Received }),
		single("ring_node_client_sent_bytes_total", counter, "Replies sent to clients.", func(n *node) int64 { return n.Sent }),

		single("ring_node_shards", gauge, "Shards with slots that the node coordinates.", func(n *node) int { return n.Shards }),
		single("ring_node_serving_shards", gauge, "Those of them that are answering.", func(n *node) int { return n.ShardsServing }),
		single("ring_node_has_leader", gauge, "1 if the node is connected to an active leader.", func(n *node) int { return bit(n.HasLeader) }),
		single("ring_node_missed_peers", gauge, "Peers that have not answered for the failure timeout.", func(n *node) int { return n.PeersMissed }),
		single("ring_node_peer_sent_bytes_total", counter, "Frames sent to other data nodes.", func(n *node) int64 { return n.PeerSent }),
		single("ring_node_peer_queued_bytes", gauge, "Frames that wait for a peer to read them.", func(n *node) int64 { return n.PeerQueued }),
	}
}
