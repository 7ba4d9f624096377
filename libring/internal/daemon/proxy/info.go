package proxy

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// INFO and CONFIG GET describe the proxy as a standalone server that holds the
// cluster's keys. Both start from a node's reply, so that they have whatever
// fields the nodes have, and replace the values that are not the node's to give.

// summedSections are those of INFO whose numbers add up over the coordinators.
var summedSections = []string{"Memory", "Stats", "Keyspace"}

// infoField returns one value from the text of an INFO reply.
func infoField(text, name string) string {
	for line := range strings.Lines(text) {
		if value, ok := strings.CutPrefix(line, name+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func (s *session) info(args [][]byte) {
	wanted := func(section string) bool {
		return len(args) == 1 || slices.ContainsFunc(args[1:], func(arg []byte) bool {
			return is(arg, section) || is(arg, "all") || is(arg, "default") || is(arg, "everything")
		})
	}
	// The other sections need no node, and so are answered during an outage too.
	nodes := []string{s.proxy.nodeInfo}
	if slices.ContainsFunc(summedSections, wanted) {
		replies, failure := s.readEveryNode([]byte("INFO"))
		if failure != nil {
			s.batch.answer(failure)
			return
		}
		nodes = nil
		for _, reply := range replies {
			v, _, _ := resp.ParseReply(reply)
			nodes = append(nodes, string(v.Bytes))
		}
	}
	own := s.ownInfo()
	var sections []string
	for section := range strings.SplitSeq(strings.TrimSpace(nodes[0]), "\r\n\r\n") {
		lines := strings.Split(section, "\r\n")
		if title := strings.TrimPrefix(lines[0], "# "); wanted(title) {
			sections = append(sections, "# "+title+"\r\n"+infoSection(title, lines[1:], own, nodes))
		}
	}
	s.batch.answer(s.protocol.AppendVerbatim(nil, strings.Join(sections, "\r\n")))
}

// ownInfo returns the fields of INFO that are about the proxy itself.
func (s *session) ownInfo() map[string]string {
	p, uptime := s.proxy, time.Since(s.proxy.started)
	_, port, _ := net.SplitHostPort(s.conn.LocalAddr().String())
	own := map[string]string{"redis_mode": "standalone", "ring_node": "proxy", "run_id": p.runID, "tcp_port": port}
	for name, n := range map[string]int64{
		"uptime_in_seconds":          int64(uptime / time.Second),
		"uptime_in_days":             int64(uptime / (24 * time.Hour)),
		"ring_uptime_usec":           uptime.Microseconds(),
		"connected_clients":          p.clients.Load(),
		"blocked_clients":            int64(p.blocked.count()),
		"mem_clients_normal":         int64(p.budget.charged()),
		"loading":                    0,
		"total_connections_received": p.lastID.Load(),
		"total_commands_processed":   p.requests.Load(),
		"total_net_input_bytes":      p.received.Load(),
		"total_net_output_bytes":     p.sent.Load(),
		"cluster_enabled":            0,
	} {
		own[name] = strconv.FormatInt(n, 10)
	}
	return own
}

// infoSection rewrites the lines of one node's section.
func infoSection(title string, lines []string, own map[string]string, nodes []string) string {
	if title == "Keyspace" {
		return keyspace(nodes)
	}
	var text strings.Builder
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ":")
		if mine, ok := own[name]; ok {
			value = mine
		} else if name == "process_id" {
			continue
		} else if slices.Contains(summedSections, title) {
			value = summedField(name, value, nodes)
		}
		text.WriteString(name + ":" + value + "\r\n")
	}
	if title == "Server" {
		text.WriteString("process_id:" + strconv.Itoa(os.Getpid()) + "\r\n")
	}
	return text.String()
}

// summedField returns the nodes' total, or value if the field is no number.
func summedField(name, value string, nodes []string) string {
	name, human := strings.CutSuffix(name, "_human")
	var values []string
	for _, info := range nodes {
		values = append(values, infoField(info, name))
	}
	sum, ok := total(name, values)
	switch {
	case !ok:
		return value
	case human:
		return fmt.Sprintf("%.2fM", float64(sum)/(1<<20))
	}
	return strconv.FormatInt(sum, 10)
}

// total adds up the nodes' values of one field or setting. A node of another
// release may lack it, so ok needs only the first to be a number.
func total(name string, values []string) (sum int64, ok bool) {
	if name == "maxmemory" && slices.Contains(values, "0") {
		return 0, true // Zero means no limit.
	}
	for i, value := range values {
		n, err := strconv.ParseInt(value, 10, 64)
		if err != nil && i == 0 {
			return 0, false
		}
		sum += n
	}
	return sum, true
}

func keyspace(nodes []string) string {
	var allKeys, allExpires int64
	for _, info := range nodes {
		var keys, expires int64
		// An empty node has no such line.
		_, _ = fmt.Sscanf(infoField(info, "db0"), "keys=%d,expires=%d", &keys, &expires)
		allKeys, allExpires = allKeys+keys, allExpires+expires
	}
	if allKeys == 0 {
		return ""
	}
	return fmt.Sprintf("db0:keys=%d,expires=%d,avg_ttl=0\r\n", allKeys, allExpires)
}

func (s *session) config(args [][]byte) {
	if !is(args[1], "get") {
		s.forward(resp.AppendCommand(nil, args...), anySlot, false)
		return
	}
	replies, failure := s.readEveryNode(args...)
	if failure != nil {
		s.batch.answer(failure)
		return
	}
	var names []string
	values := map[string][]string{}
	for _, reply := range replies {
		v, _, _ := resp.ParseReply(reply)
		for i := 0; i+1 < len(v.Elems); i += 2 {
			name := string(v.Elems[i].Bytes)
			if values[name] == nil {
				names = append(names, name)
			}
			values[name] = append(values[name], string(v.Elems[i+1].Bytes))
		}
	}
	out := s.protocol.AppendMap(nil, len(names))
	for _, name := range names {
		out = resp.AppendBulk(resp.AppendBulk(out, name), s.configValue(name, values[name]))
	}
	s.batch.answer(out)
}

// configValue makes the proxy's value of a setting from those of the nodes.
func (s *session) configValue(name string, values []string) string {
	switch name {
	case "cluster-enabled":
		return "no"
	case "maxmemory":
		sum, _ := total(name, values)
		return strconv.FormatInt(sum, 10)
	case "proto-max-bulk-len":
		n, _ := strconv.Atoi(values[0])
		return strconv.Itoa(min(n, s.parser.MaxBulk))
	}
	return values[0]
}
