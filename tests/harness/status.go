package harness

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

// Patience bounds every wait. It is long, for loaded machines: only a test
// that fails waits so long.
const Patience = 90 * time.Second

// Eventually calls check until it returns nil.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s: %v", Patience, what, err)
		}
		time.Sleep(pause)
	}
}

// Status asks the nodes in Addrs for the cluster's status.
func (c *Cluster) Status() (admin.Status, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	client, err := ring.Dial(ctx, c.Addrs(), c.options.Dial...)
	if err != nil {
		return admin.Status{}, err
	}
	defer func() { _ = client.Close() }()
	return client.Admin().Status(ctx)
}

// WaitStatus returns the first status that satisfies ok.
func (c *Cluster) WaitStatus(what string, ok func(admin.Status) bool) admin.Status {
	c.t.Helper()
	var s admin.Status
	Eventually(c.t, what, func() (err error) {
		for _, p := range c.all() {
			if !p.running() && p.crashed() {
				c.t.Fatalf("%s crashed while waiting for %s", p.name, what)
			}
		}
		if s, err = c.Status(); err == nil && !ok(s) {
			err = fmt.Errorf("status is %+v", s)
		}
		return err
	})
	return s
}

// WaitHealth returns the first status with this health. Just after a fault
// the leader may not have noticed it; WaitReady allows for that.
func (c *Cluster) WaitHealth(h admin.Health) admin.Status {
	c.t.Helper()
	return c.WaitStatus("health "+string(h), func(s admin.Status) bool { return s.Health == h })
}

// WaitReady waits until health is ok and the processes that status calls up
// are exactly those that are running and not paused.
func (c *Cluster) WaitReady() admin.Status {
	c.t.Helper()
	return c.WaitStatus("health ok with every running process up", func(s admin.Status) bool {
		for _, p := range c.all() {
			up := slices.ContainsFunc(s.Nodes, func(n admin.Node) bool { return n.Name == p.name && n.State == "up" })
			if up != p.awake() {
				return false
			}
		}
		return s.Health == admin.OK
	})
}

// ActiveLeader waits until a leader that is running and not paused is the
// active one, and returns its name.
func (c *Cluster) ActiveLeader() string {
	c.t.Helper()
	active := func(n admin.Node) bool {
		return n.Role == "leader" && n.Duty == "active" && c.process(n.Name).awake()
	}
	s := c.WaitStatus("an active leader", func(s admin.Status) bool { return slices.ContainsFunc(s.Nodes, active) })
	return s.Nodes[slices.IndexFunc(s.Nodes, active)].Name
}
