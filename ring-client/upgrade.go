package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

type upgradeCmd struct {
	Status upgradeStatusCmd `cmd:"" help:"Show the cluster's version, and the version that each process speaks."`
	Finish upgradeFinishCmd `cmd:"" help:"Start using the new formats and features. No process can go back after this."`
	Speaks upgradeSpeaksCmd `cmd:"" help:"Print the highest cluster version that this release speaks. It needs no cluster."`
}

func (*upgradeCmd) Help() string {
	return `Restart each node and leader with the new release, one at a time; ring-roll does that. They keep to the old formats, and any of them can go back, until the upgrade is finished.

Examples:

	ring-client upgrade status
	ring-client upgrade finish`
}

// upgradeState says where an upgrade stands.
type upgradeState string

const (
	// upgradeCurrent: no process speaks a higher version than the cluster has.
	upgradeCurrent upgradeState = "current"
	// upgradeRolling: some do, and others are old or do not answer.
	upgradeRolling upgradeState = "rolling"
	// upgradeReady: all do, so the upgrade can be finished.
	upgradeReady upgradeState = "ready"
	// upgradeUnknown: no leader is active, or the active one is too old to report versions.
	upgradeUnknown upgradeState = "unknown"
)

// upgrade is what upgrade status prints.
type upgrade struct {
	State          upgradeState `json:"state"`
	ClusterVersion int          `json:"cluster_version"`
	// Target is the highest version that any process speaks.
	Target int `json:"target_version"`
	// Waiting names the processes that are not known to speak Target.
	Waiting   []string         `json:"waiting_for"`
	Advice    string           `json:"advice"`
	Processes []upgradeProcess `json:"processes"`
}

type upgradeProcess struct {
	Name   string `json:"name"`
	Role   string `json:"role"`
	State  string `json:"state"`
	Speaks int    `json:"speaks"`
}

func upgradeOf(status admin.Status) upgrade {
	u := upgrade{ClusterVersion: max(status.ClusterVersion, 1), Waiting: []string{}, Processes: []upgradeProcess{}}
	u.Target = u.ClusterVersion
	for _, n := range status.Nodes {
		// A data node that is down has lost its data, and comes back as a new one.
		if n.State != "down" || n.Role == "leader" {
			u.Target = max(u.Target, n.Speaks)
			u.Processes = append(u.Processes, upgradeProcess{n.Name, n.Role, n.State, n.Speaks})
		}
	}
	for _, p := range u.Processes {
		if p.Speaks < u.Target && u.Target > u.ClusterVersion {
			u.Waiting = append(u.Waiting, p.Name)
		}
	}
	active := func(n admin.Node) bool { return n.Role == "leader" && n.Duty == "active" }
	switch {
	case !slices.ContainsFunc(status.Nodes, active):
		u.State, u.Advice = upgradeUnknown, "no leader is active; start a majority of the leaders"
	case status.ClusterVersion == 0:
		u.State, u.Advice = upgradeUnknown, "the active leader runs a release of version 1, which reports no versions; restart the leaders with the new release"
	case u.Target == u.ClusterVersion:
		u.State, u.Advice = upgradeCurrent, "there is nothing to finish"
	case len(u.Waiting) > 0:
		u.State, u.Advice = upgradeRolling, fmt.Sprintf("version %d waits for the new release on %s", u.Target, strings.Join(u.Waiting, ", "))
	default:
		u.State, u.Advice = upgradeReady, fmt.Sprintf("every process speaks version %d; `ring-client upgrade finish` starts using it", u.Target)
	}
	return u
}

type upgradeStatusCmd struct{ format }

func (c *upgradeStatusCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	status, err := client.Admin().Status(ctx)
	if err != nil {
		return err
	}
	u := upgradeOf(status)
	return c.print(s.out, u, func(p *page) {
		p.line("Cluster version %d: %s", u.ClusterVersion, u.Advice)
		p.row()
		p.row("NODE", "ROLE", "STATE", "SPEAKS")
		for _, process := range u.Processes {
			speaks := "-"
			if process.Speaks > 0 {
				speaks = fmt.Sprint(process.Speaks)
			}
			p.row(process.Name, process.Role, process.State, speaks)
		}
	})
}

type upgradeFinishCmd struct{}

func (*upgradeFinishCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	before, err := client.Admin().Status(ctx)
	if err != nil {
		return err
	}
	u := upgradeOf(before)
	if u.State == upgradeUnknown {
		return errors.New(u.Advice)
	}
	if err := client.Admin().FinishUpgrade(ctx); err != nil {
		return err
	}
	if u.State == upgradeCurrent {
		s.say("the cluster has version %d already", u.ClusterVersion)
	} else {
		s.say("the cluster now has version %d", u.Target)
	}
	return nil
}

type upgradeSpeaksCmd struct{}

func (*upgradeSpeaksCmd) Run(s *session) error {
	_, err := fmt.Fprintln(s.out, admin.LatestClusterVersion())
	return err
}
