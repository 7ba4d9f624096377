package command

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// redisVersion is the version whose replies Ring gives. Clients choose which
// commands to send by it.
const redisVersion = "7.2.0"

// report is text in the "name:value" lines of INFO.
type report struct{ strings.Builder }

func (r *report) text(name, value string)     { r.WriteString(name + ":" + value + "\r\n") }
func (r *report) number(name string, n int64) { r.text(name, strconv.FormatInt(n, 10)) }

func (r *report) size(name string, n int64) {
	r.number(name, n)
	r.text(name+"_human", fmt.Sprintf("%.2fM", float64(n)/(1<<20)))
}

var infoSections = []struct {
	title string
	write func(h *Host, r *report)
}{
	{"Server", func(h *Host, r *report) {
		self, uptime := h.Node.Identity(), int64((h.Node.Now().Mono-h.Started)/time.Second)
		_, port := endpoint(self)
		r.text("redis_version", redisVersion)
		r.text("redis_mode", "cluster")
		r.text("ring_version", printable([]byte(h.Version)))
		r.text("ring_node", printable([]byte(self.Name)))
		r.number("arch_bits", strconv.IntSize)
		r.text("run_id", redisID(self.ID))
		r.number("tcp_port", port)
		r.number("uptime_in_seconds", uptime)
		r.number("uptime_in_days", uptime/(24*60*60))
	}},
	{"Clients", func(h *Host, r *report) {
		r.number("connected_clients", int64(h.Sessions.Count()))
		r.number("blocked_clients", int64(h.Sessions.Blocked()))
	}},
	{"Memory", func(h *Host, r *report) {
		stats := h.Node.Stats()
		r.size("used_memory", stats.Memory)
		r.size("maxmemory", stats.MaxMemory)
		r.text("maxmemory_policy", evictionPolicy(h))
		r.number("mem_clients_normal", int64(h.Sessions.Memory()))
	}},
	{"Persistence", func(h *Host, r *report) {
		if h.Formed() {
			r.number("loading", 0)
		} else {
			r.number("loading", 1)
		}
		r.number("aof_enabled", 0)
	}},
	{"Stats", func(h *Host, r *report) {
		stats := h.Node.Stats()
		r.number("total_connections_received", h.Traffic.Connections)
		r.number("total_commands_processed", h.Traffic.Commands)
		r.number("total_net_repl_output_bytes", stats.Sent)
		r.number("expired_keys", stats.Expired)
		r.number("evicted_keys", stats.Evicted)
		r.number("keyspace_hits", h.Traffic.Hits)
		r.number("keyspace_misses", h.Traffic.Misses)
		reportTraffic(h, r)
	}},
	{"Replication", func(_ *Host, r *report) {
		r.text("role", "master")
		r.number("connected_slaves", 0)
	}},
	{"Cluster", func(_ *Host, r *report) { r.number("cluster_enabled", 1) }},
	{"Keyspace", func(h *Host, r *report) {
		if stats := h.Node.Stats(); stats.Keys > 0 {
			// An avg_ttl of zero is how Redis says that it has no estimate.
			r.text("db0", fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", stats.Keys, stats.Expiring))
		}
	}},
}

func info(c *Call, args [][]byte) {
	var r report
	for _, section := range infoSections {
		name := strings.ToLower(section.title)
		if len(args) > 1 && !slices.ContainsFunc(args[1:], func(arg []byte) bool {
			return is(arg, name) || is(arg, "default") || is(arg, "all") || is(arg, "everything")
		}) {
			continue
		}
		if r.Len() > 0 {
			r.WriteString("\r\n")
		}
		r.WriteString("# " + section.title + "\r\n")
		section.write(c.Host, &r)
	}
	c.Verbatim(r.String())
}

// evictionPolicy is Redis's name for what happens to keys in the default memgest.
func evictionPolicy(h *Host) string {
	if m := h.Node.Map(); m != nil {
		if def := m.Memgest(m.Default); def != nil && def.Evictable {
			return "allkeys-lru"
		}
	}
	return "noeviction"
}

// reportTraffic adds to INFO what ring-client top makes its rates from.
func reportTraffic(h *Host, r *report) {
	t := &h.Traffic
	var errors int64
	for _, n := range t.Errors {
		errors += n
	}
	r.number("total_net_input_bytes", t.Received)
	r.number("total_net_output_bytes", t.Sent)
	r.number("total_error_replies", errors)
	r.number("ring_keys_written", t.Writes)
	r.number("ring_reply_waits", int64(t.Waits.Count()))
	r.number("ring_reply_wait_usec", int64(t.Waits.Micros))
	r.number("ring_busy_usec", int64(t.Turns.Micros))
	r.number("ring_uptime_usec", (h.Node.Now().Mono - h.Started).Microseconds())
}
