package command

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// To a Redis client each coordinator is a primary with no replicas, and the
// other nodes do not exist: none of them can answer a read.

// primary is a node and the runs of slots that it coordinates.
type primary struct {
	*cluster.Node
	runs []slotRun
}

// slotRun is the slots first to last, both included.
type slotRun struct {
	first, last int64
	owner       *cluster.Node
}

// slotRuns lists the slots in order, joining neighbours that have one owner.
func (sv *Server) slotRuns() (runs []slotRun) {
	m := sv.node.Map()
	if m == nil {
		return nil
	}
	for _, slice := range m.Slices {
		owner := m.Coordinator(slice)
		if n := len(runs); n > 0 && runs[n-1].owner == owner {
			runs[n-1].last = int64(slice.Last)
		} else {
			runs = append(runs, slotRun{int64(slice.First), int64(slice.Last), owner})
		}
	}
	return runs
}

// primaries lists each coordinator once, in the order of their first slots.
func (sv *Server) primaries() (list []primary) {
	for _, run := range sv.slotRuns() {
		i := slices.IndexFunc(list, func(p primary) bool { return p.Node == run.owner })
		if i < 0 {
			i, list = len(list), append(list, primary{Node: run.owner})
		}
		list[i].runs = append(list[i].runs, run)
	}
	return list
}

// knownNodes is the primaries and this node, which clients expect to find.
func (sv *Server) knownNodes() []primary {
	list, self := sv.primaries(), sv.node.Identity()
	if !slices.ContainsFunc(list, func(p primary) bool { return p.ID == self.ID }) {
		list = append(list, primary{Node: &cluster.Node{Identity: self}})
	}
	return list
}

func (sv *Server) mapVersion() uint64 {
	if m := sv.node.Map(); m != nil {
		return m.Version
	}
	return 0
}

// redisID spells a node's ID in the 40 digits that clients expect, with the
// digits that differ first, since tools show only those.
func redisID(id cluster.NodeID) string { return fmt.Sprintf("%016x%024d", uint64(id), 0) }

// endpoint splits a node's advertised client address. An IPv6 host has no
// brackets, here as in all that Redis sends.
func endpoint(id cluster.Identity) (host string, port int64) {
	addr := id.ClientAddr
	if _, rest, ok := strings.Cut(addr, "://"); ok {
		addr = rest
	}
	host, digits, err := net.SplitHostPort(addr)
	if err != nil {
		return addr, 0
	}
	port, _ = parseInt([]byte(digits))
	return host, port
}

// moved is the redirect for a slot that another node owns.
func (sv *Server) moved(slot uint16) string {
	m := sv.node.Map()
	host, port := endpoint(m.Coordinator(m.SliceOf(slot)).Identity)
	return fmt.Sprintf("MOVED %d %s:%d", slot, host, port)
}

func (s *Session) clusterSlots([][]byte) {
	runs := s.sv.slotRuns()
	s.array(len(runs))
	for _, run := range runs {
		host, port := endpoint(run.owner.Identity)
		s.array(3)
		s.integer(run.first)
		s.integer(run.last)
		s.array(4)
		s.text(host)
		s.integer(port)
		s.text(redisID(run.owner.ID))
		s.pairs(0)
	}
}

func (s *Session) clusterShards([][]byte) {
	primaries := s.sv.primaries()
	s.array(len(primaries))
	for _, p := range primaries {
		s.pairs(2)
		s.text("slots")
		s.array(2 * len(p.runs))
		for _, run := range p.runs {
			s.integer(run.first)
			s.integer(run.last)
		}
		host, port := endpoint(p.Identity)
		health := "online"
		if p.Gone {
			health = "fail"
		}
		s.text("nodes")
		s.array(1)
		s.pairs(7)
		s.textField("id", redisID(p.ID))
		s.intField("port", port)
		s.textField("ip", host)
		s.textField("endpoint", host)
		s.textField("role", "master")
		s.intField("replication-offset", 0)
		s.textField("health", health)
	}
}

func (s *Session) clusterNodes([][]byte) {
	var b []byte
	for _, p := range s.sv.knownNodes() {
		flags, link := "master", "connected"
		if p.ID == s.sv.node.Identity().ID {
			flags = "myself,master"
		} else if p.Gone {
			flags, link = "master,fail", "disconnected"
		}
		host, port := endpoint(p.Identity)
		// The bus port is zero: the peer address is no business of clients.
		b = fmt.Appendf(b, "%s %s:%d@0 %s - 0 0 %d %s", redisID(p.ID), host, port, flags, s.sv.mapVersion(), link)
		for _, run := range p.runs {
			if b = strconv.AppendInt(append(b, ' '), run.first, 10); run.last > run.first {
				b = strconv.AppendInt(append(b, '-'), run.last, 10)
			}
		}
		b = append(b, '\n')
	}
	s.verbatim(string(b))
}

func (s *Session) clusterInfo([][]byte) {
	var assigned, failed int64
	for _, run := range s.sv.slotRuns() {
		if assigned += run.last - run.first + 1; run.owner.Gone {
			failed += run.last - run.first + 1
		}
	}
	state := "ok"
	if assigned-failed < keyslot.Count {
		state = "fail"
	}
	var r report
	r.text("cluster_state", state)
	r.number("cluster_slots_assigned", assigned)
	r.number("cluster_slots_ok", assigned-failed)
	r.number("cluster_slots_pfail", 0)
	r.number("cluster_slots_fail", failed)
	r.number("cluster_known_nodes", int64(len(s.sv.knownNodes())))
	r.number("cluster_size", int64(len(s.sv.primaries())))
	r.number("cluster_current_epoch", int64(s.sv.mapVersion()))
	r.number("cluster_my_epoch", int64(s.sv.mapVersion()))
	s.verbatim(r.String())
}

func (s *Session) clusterKeyslot(args [][]byte) { s.integer(int64(keyslot.Of(args[2]))) }
func (s *Session) clusterMyID([][]byte)         { s.text(redisID(s.sv.node.Identity().ID)) }
