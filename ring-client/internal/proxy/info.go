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

// infoField returns one value from the text of an INFO reply.
func infoField(text []byte, name string) string {
	for line := range strings.Lines(string(text)) {
		if value, ok := strings.CutPrefix(line, name+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// totals are the coordinators' figures, summed.
type totals struct {
	memory, maxMemory, expired, evicted, keys, expires int64
}

func (t *totals) add(info []byte) {
	for name, sum := range map[string]*int64{
		"used_memory": &t.memory, "maxmemory": &t.maxMemory, "expired_keys": &t.expired, "evicted_keys": &t.evicted,
	} {
		n, _ := strconv.ParseInt(infoField(info, name), 10, 64)
		*sum += n
	}
	var keys, expires int64
	// An empty node has no such line.
	_, _ = fmt.Sscanf(infoField(info, "db0"), "keys=%d,expires=%d", &keys, &expires)
	t.keys, t.expires = t.keys+keys, t.expires+expires
}

// info describes the proxy as a standalone server that holds the cluster's keys.
func (s *session) info(args [][]byte) {
	wanted := func(section string) bool {
		return len(args) == 1 || slices.ContainsFunc(args[1:], func(arg []byte) bool {
			return is(arg, section) || is(arg, "all") || is(arg, "default") || is(arg, "everything")
		})
	}
	var t totals
	if wanted("memory") || wanted("stats") || wanted("keyspace") {
		replies, failure := s.everyNode(resp.AppendCommand(nil, "INFO"), false)
		if failure != nil {
			s.batch.answer(failure)
			return
		}
		for _, reply := range replies {
			v, _, _ := resp.ParseReply(reply)
			t.add(v.Bytes)
		}
	}
	keyspace := ""
	if t.keys > 0 {
		keyspace = fmt.Sprintf("db0:keys=%d,expires=%d,avg_ttl=0\n", t.keys, t.expires)
	}
	p := s.proxy
	_, port, _ := net.SplitHostPort(s.conn.LocalAddr().String())
	var sections []string
	for _, section := range [][2]string{
		{"Server", fmt.Sprintf("redis_version:%s\nredis_mode:standalone\nprocess_id:%d\ntcp_port:%s\nuptime_in_seconds:%d\n",
			p.version, os.Getpid(), port, time.Since(p.started)/time.Second)},
		{"Clients", fmt.Sprintf("connected_clients:%d\n", p.clients.Load())},
		{"Memory", fmt.Sprintf("used_memory:%d\nmaxmemory:%d\n", t.memory, t.maxMemory)},
		{"Persistence", "loading:0\n"},
		{"Stats", fmt.Sprintf("total_connections_received:%d\nexpired_keys:%d\nevicted_keys:%d\n", p.lastID.Load(), t.expired, t.evicted)},
		{"Replication", "role:master\nconnected_slaves:0\n"},
		{"Cluster", "cluster_enabled:0\n"},
		{"Keyspace", keyspace},
	} {
		if wanted(section[0]) {
			sections = append(sections, "# "+section[0]+"\n"+section[1])
		}
	}
	s.batch.answer(s.protocol.AppendVerbatim(nil, strings.ReplaceAll(strings.Join(sections, "\n"), "\n", "\r\n")))
}
