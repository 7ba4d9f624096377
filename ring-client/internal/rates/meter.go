// Package rates turns the data nodes' counters into rates, for ring-client top.
//
// It reads INFO from each node itself, so it works on while no leader does. A
// rate is taken over the node's own clock and within one run of the node, so
// neither a slow reply nor a restart distorts it.
package rates

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/resp"
)

// patience bounds each question of a sample.
const patience = 2 * time.Second

// Sample is one interval, and top's JSON.
type Sample struct {
	Time time.Time `json:"time"`
	// Health is "unknown" if the status could not be had.
	Health     admin.Health `json:"health"`
	Reasons    []string     `json:"reasons"`
	Rebuilt    int64        `json:"rebuilt_bytes"`
	Rebuilding int64        `json:"rebuilding_bytes"`
	Total      Rates        `json:"total"`
	Nodes      []Node       `json:"nodes"`
}

// Node is one data node. It has no rates until it has answered twice in a row.
type Node struct {
	Name  string `json:"name"`
	State string `json:"state"`
	Rates *Rates `json:"rates"`
	Error string `json:"error,omitempty"`
}

// Dial connects to the address that a status gives for a node.
type Dial func(ctx context.Context, addr string) (net.Conn, error)

// Meter keeps a connection to each node.
type Meter struct {
	ask    func(context.Context) (admin.Status, error)
	dial   Dial
	status admin.Status
	taps   map[string]*tap // by address
}

// Start takes the readings that the first sample is measured from.
func Start(ctx context.Context, status func(context.Context) (admin.Status, error), dial Dial) (_ *Meter, err error) {
	m := &Meter{ask: status, dial: dial}
	if m.status, err = status(ctx); err != nil {
		return nil, err
	}
	m.readAll(ctx)
	return m, nil
}

// Close drops the connections.
func (m *Meter) Close() {
	for _, t := range m.taps {
		t.close()
	}
}

// Sample returns what has happened since the last.
func (m *Meter) Sample(ctx context.Context) Sample {
	bounded, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if status, err := m.ask(bounded); err == nil {
		m.status = status
	} else {
		m.status = admin.Status{Health: "unknown", Reasons: []string{err.Error()}, Nodes: m.status.Nodes}
	}
	m.readAll(ctx)
	s := Sample{
		Time: time.Now(), Health: m.status.Health, Reasons: append([]string{}, m.status.Reasons...),
		Rebuilt: m.status.Rebuilt, Rebuilding: m.status.Rebuilding, Nodes: []Node{},
	}
	counted := map[*tap]bool{} // A node that has just restarted is listed twice.
	for _, n := range m.status.Nodes {
		if n.Role == "leader" {
			continue
		}
		row := Node{Name: n.Name, State: n.State}
		if t := m.taps[n.Addr]; worthAsking(n) && !counted[t] {
			if counted[t] = true; t.err != nil {
				row.Error = t.err.Error()
			} else if row.Rates = between(t.earlier, t.latest); row.Rates != nil {
				s.Total.add(row.Rates)
			}
		}
		s.Nodes = append(s.Nodes, row)
	}
	return s
}

func worthAsking(n admin.Node) bool { return n.Role != "leader" && n.State != "down" }

func (m *Meter) readAll(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var readers sync.WaitGroup
	taps := map[string]*tap{}
	for _, n := range m.status.Nodes {
		if !worthAsking(n) || taps[n.Addr] != nil {
			continue
		}
		t := m.taps[n.Addr]
		if t == nil {
			t = new(tap)
		}
		taps[n.Addr] = t
		delete(m.taps, n.Addr)
		readers.Go(func() {
			t.earlier = t.latest
			if t.latest, t.err = t.read(ctx, m.dial, n.Addr); t.err != nil {
				t.close()
			}
		})
	}
	readers.Wait()
	m.Close()
	m.taps = taps
}

// tap is the connection to one node, and its last two readings.
type tap struct {
	conn            net.Conn
	replies         *resp.Reader
	earlier, latest reading
	err             error
}

func (t *tap) read(ctx context.Context, dial Dial, addr string) (reading, error) {
	if t.conn == nil {
		conn, err := dial(ctx, addr)
		if err != nil {
			return reading{}, err
		}
		t.conn, t.replies = conn, resp.NewReader(conn)
	}
	deadline, _ := ctx.Deadline()
	_ = t.conn.SetDeadline(deadline)
	if _, err := t.conn.Write(resp.AppendCommand(nil, "INFO")); err != nil {
		return reading{}, err
	}
	reply, err := t.replies.Read()
	if err != nil {
		return reading{}, err
	}
	if reply.Kind == resp.Error {
		return reading{}, errors.New(string(reply.Bytes))
	}
	return parseInfo(string(reply.Bytes)), nil
}

func (t *tap) close() {
	if t.conn != nil {
		_ = t.conn.Close()
		t.conn = nil
	}
}
