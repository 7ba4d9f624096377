package command

import (
	"bytes"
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
	write func(sv *Server, r *report)
}{
	{"Server", func(sv *Server, r *report) {
		self, uptime := sv.node.Identity(), int64((sv.node.Now().Mono-sv.started)/time.Second)
		_, port := endpoint(self)
		r.text("redis_version", redisVersion)
		r.text("redis_mode", "cluster")
		r.text("ring_version", printable([]byte(sv.cfg.Version)))
		r.text("ring_node", printable([]byte(self.Name)))
		r.number("arch_bits", strconv.IntSize)
		r.text("run_id", redisID(self.ID))
		r.number("tcp_port", port)
		r.number("uptime_in_seconds", uptime)
		r.number("uptime_in_days", uptime/(24*60*60))
	}},
	{"Clients", func(sv *Server, r *report) {
		r.number("connected_clients", int64(len(sv.sessions)))
		r.number("blocked_clients", 0)
	}},
	{"Memory", func(sv *Server, r *report) {
		stats := sv.node.Stats()
		r.size("used_memory", stats.Memory)
		r.size("maxmemory", stats.MaxMemory)
		r.text("maxmemory_policy", sv.evictionPolicy())
		r.number("mem_clients_normal", int64(sv.buffered))
	}},
	{"Persistence", func(sv *Server, r *report) {
		if sv.formed() {
			r.number("loading", 0)
		} else {
			r.number("loading", 1)
		}
		r.number("aof_enabled", 0)
	}},
	{"Stats", func(sv *Server, r *report) {
		stats := sv.node.Stats()
		r.number("total_connections_received", sv.lastID)
		r.number("total_commands_processed", sv.commands)
		r.number("total_net_repl_output_bytes", stats.Sent)
		r.number("expired_keys", stats.Expired)
		r.number("evicted_keys", stats.Evicted)
		r.number("keyspace_hits", sv.lookups.hits)
		r.number("keyspace_misses", sv.lookups.misses)
		sv.reportTraffic(r)
	}},
	{"Replication", func(_ *Server, r *report) {
		r.text("role", "master")
		r.number("connected_slaves", 0)
	}},
	{"Cluster", func(_ *Server, r *report) { r.number("cluster_enabled", 1) }},
	{"Keyspace", func(sv *Server, r *report) {
		if stats := sv.node.Stats(); stats.Keys > 0 {
			// An avg_ttl of zero is how Redis says that it has no estimate.
			r.text("db0", fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", stats.Keys, stats.Expiring))
		}
	}},
}

func (s *Session) info(args [][]byte) {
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
		section.write(s.sv, &r)
	}
	s.verbatim(r.String())
}

// evictionPolicy is Redis's name for what happens to keys in the default memgest.
func (sv *Server) evictionPolicy() string {
	if m := sv.node.Map(); m != nil {
		if def := m.Memgest(m.Default); def != nil && def.Evictable {
			return "allkeys-lru"
		}
	}
	return "noeviction"
}

// configGet answers for the Redis settings that tools ask about and that mean
// something in Ring.
func (s *Session) configGet(args [][]byte) {
	settings := [][2]string{
		{"appendonly", "no"},
		{"cluster-enabled", "yes"},
		{"cluster-require-full-coverage", "no"},
		{"databases", "1"},
		{"maxmemory", strconv.FormatInt(s.sv.node.Stats().MaxMemory, 10)},
		{"maxmemory-policy", s.sv.evictionPolicy()},
		{"notify-keyspace-events", ""},
		{"proto-max-bulk-len", strconv.Itoa(s.sv.cfg.MaxValue)},
		{"save", ""},
		{"timeout", "0"},
	}
	var found [][2]string
	for _, arg := range args[2:] {
		pattern, ok := s.globArg(bytes.ToLower(arg))
		if !ok {
			return
		}
		settings = slices.DeleteFunc(settings, func(setting [2]string) bool {
			matches := pattern.match([]byte(setting[0]))
			if matches {
				found = append(found, setting)
			}
			return matches
		})
	}
	s.pairs(len(found))
	for _, setting := range found {
		s.textField(setting[0], setting[1])
	}
}

func (s *Session) serverTime([][]byte) {
	s.texts([]string{strconv.FormatInt(s.now()/1000, 10), strconv.FormatInt(s.now()%1000*1000, 10)})
}

func (s *Session) role([][]byte) {
	s.array(3)
	s.text("master")
	s.integer(0)
	s.array(0)
}
