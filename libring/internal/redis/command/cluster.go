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

func clusterCommands() []*Command {
	return []*Command{
		container("cluster", "Describes the cluster.",
			local("cluster|slots", 2, 0, clusterSlots, "", "Returns the coordinator of every slot."),
			local("cluster|shards", 2, 0, clusterShards, "", "Returns each coordinator and its slots."),
			local("cluster|nodes", 2, 0, clusterNodes, "", "Lists the coordinators, and this node, as primaries without replicas."),
			local("cluster|info", 2, 0, clusterInfo, "", "Says whether every slot has a coordinator. For redundancy, see ring-client status."),
			local("cluster|keyslot", 3, 0, clusterKeyslot, "key", "Returns a key's slot."),
			local("cluster|myid", 2, 0, clusterMyID, "", "Returns this node's ID, which is new after a restart."),
		),
		local("readonly", 1, Fast, accept, "", "Has no effect: only coordinators answer reads."),
		local("readwrite", 1, Fast, accept, "", "Has no effect."),
		local("asking", 1, Fast, accept, "", "Has no effect: Ring never answers ASK."),
	}
}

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
func slotRuns(h *Host) (runs []slotRun) {
	m := h.Node.Map()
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
func primaries(h *Host) (list []primary) {
	for _, run := range slotRuns(h) {
		i := slices.IndexFunc(list, func(p primary) bool { return p.Node == run.owner })
		if i < 0 {
			i, list = len(list), append(list, primary{Node: run.owner})
		}
		list[i].runs = append(list[i].runs, run)
	}
	return list
}

// knownNodes is the primaries and this node, which clients expect to find.
func knownNodes(h *Host) []primary {
	list, self := primaries(h), h.Node.Identity()
	if !slices.ContainsFunc(list, func(p primary) bool { return p.ID == self.ID }) {
		list = append(list, primary{Node: &cluster.Node{Identity: self}})
	}
	return list
}

func mapVersion(h *Host) uint64 {
	if m := h.Node.Map(); m != nil {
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

// Moved is the redirect for a slot that another node owns.
func (h *Host) Moved(slot uint16) string {
	m := h.Node.Map()
	host, port := endpoint(m.Coordinator(m.SliceOf(slot)).Identity)
	return fmt.Sprintf("MOVED %d %s:%d", slot, host, port)
}

func clusterSlots(c *Call, _ [][]byte) {
	runs := slotRuns(c.Host)
	c.Array(len(runs))
	for _, run := range runs {
		host, port := endpoint(run.owner.Identity)
		c.Array(3)
		c.Int(run.first)
		c.Int(run.last)
		c.Array(4)
		c.Text(host)
		c.Int(port)
		c.Text(redisID(run.owner.ID))
		c.Map(0)
	}
}

func clusterShards(c *Call, _ [][]byte) {
	list := primaries(c.Host)
	c.Array(len(list))
	for _, p := range list {
		c.Map(2)
		c.Text("slots")
		c.Array(2 * len(p.runs))
		for _, run := range p.runs {
			c.Int(run.first)
			c.Int(run.last)
		}
		host, port := endpoint(p.Identity)
		health := "online"
		if p.Gone {
			health = "fail"
		}
		c.Text("nodes")
		c.Array(1)
		c.Map(7)
		c.TextField("id", redisID(p.ID))
		c.IntField("port", port)
		c.TextField("ip", host)
		c.TextField("endpoint", host)
		c.TextField("role", "master")
		c.IntField("replication-offset", 0)
		c.TextField("health", health)
	}
}

func clusterNodes(c *Call, _ [][]byte) {
	var b []byte
	for _, p := range knownNodes(c.Host) {
		flags, link := "master", "connected"
		if p.ID == c.Node.Identity().ID {
			flags = "myself,master"
		} else if p.Gone {
			flags, link = "master,fail", "disconnected"
		}
		host, port := endpoint(p.Identity)
		// The bus port is zero: the peer address is no business of clients.
		b = fmt.Appendf(b, "%s %s:%d@0 %s - 0 0 %d %s", redisID(p.ID), host, port, flags, mapVersion(c.Host), link)
		for _, run := range p.runs {
			if b = strconv.AppendInt(append(b, ' '), run.first, 10); run.last > run.first {
				b = strconv.AppendInt(append(b, '-'), run.last, 10)
			}
		}
		b = append(b, '\n')
	}
	c.Verbatim(string(b))
}

func clusterInfo(c *Call, _ [][]byte) {
	var assigned, failed int64
	for _, run := range slotRuns(c.Host) {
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
	r.number("cluster_known_nodes", int64(len(knownNodes(c.Host))))
	r.number("cluster_size", int64(len(primaries(c.Host))))
	r.number("cluster_current_epoch", int64(mapVersion(c.Host)))
	r.number("cluster_my_epoch", int64(mapVersion(c.Host)))
	c.Verbatim(r.String())
}

func clusterKeyslot(c *Call, args [][]byte) { c.Int(int64(keyslot.Of(args[2]))) }
func clusterMyID(c *Call, _ [][]byte)       { c.Text(redisID(c.Node.Identity().ID)) }
