package scaling

import (
	"encoding/json"
	"errors"
	"os/exec"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestRefusalsAndCancel(t *testing.T) {
	t.Parallel()
	f := start(t, harness.Options{Leaders: 1, Args: func(name string) []string {
		if name == "coord-5" {
			return []string{"--max-memory", "2MiB"}
		}
		return nil
	}}, "srs32")
	refused := func(line, reason string) {
		t.Helper()
		if r := f.c.Client(nil, strings.Fields("plan "+line)...); r.Code != 3 || !strings.Contains(r.Stderr, reason) {
			t.Errorf("plan %s: %+v", line, r)
		}
	}
	refused("add coord-9", "start it first")
	refused("add coord-1", "already")
	refused("cancel", "no plan is running")
	if out := f.plan("remove coord-3", "show"); !strings.Contains(out, "would be refused") {
		t.Error(out)
	}
	refused("commit", "schemes need groups of 3")
	f.join("coord-4", "coord-5")
	f.plan("clear", "add coord-5")
	refused("commit --wait", "--max-memory")
	f.c.Stop("coord-5")

	var plan admin.Plan
	f.ok(json.Unmarshal([]byte(f.plan("clear", "add coord-4", "show --json")), &plan))
	if data := int64(keyCount * valueSize); plan.State != admin.PlanStaged || plan.BytesToMove < data/5 || plan.BytesToMove > data/3 {
		t.Errorf("a quarter of %d bytes should move: %+v", data, plan)
	}
	f.shares(threeEqual)

	// The plan cannot end while its target is paused.
	_, err := f.client.Admin().CommitPlan(t.Context(), admin.PlanOptions{})
	f.ok(err)
	f.c.Pause("coord-4")
	f.ok(f.client.Admin().CancelPlan(t.Context()))
	f.c.Resume("coord-4")
	if plan, err = f.client.Admin().Plan(t.Context(), admin.PlanOptions{}); err != nil || plan.State != admin.PlanStaged {
		t.Errorf("after a cancel: %+v, %v", plan, err)
	}
	f.verify()
	f.plan("clear", "commit --wait")
	f.shares(threeEqual)
	f.verify()
}

func TestAPlanOutlastsACrash(t *testing.T) {
	for _, victim := range []string{"leader", "coord-1", "coord-4"} {
		t.Run(victim, func(t *testing.T) {
			t.Parallel()
			f := start(t, harness.Options{}, "rep3", "srs32", "batch", "re31")
			f.join("coord-4")
			if victim == "leader" {
				victim = f.c.ActiveLeader()
			}
			f.plan("add coord-4")
			plan, err := f.client.Admin().CommitPlan(t.Context(), admin.PlanOptions{})
			f.ok(err)

			var said strings.Builder
			wait := exec.CommandContext(t.Context(), harness.Binary(t, "ring-client"), "--addr", f.c.Addr("parity-1"), "plan", "commit", "--wait")
			wait.Env, wait.Stdout, wait.Stderr = harness.Environ(), &said, &said
			f.ok(harness.Spawn(wait))
			harness.Eventually(t, "the first handoff", func() (err error) {
				plan, err = f.client.Admin().Plan(t.Context(), admin.PlanOptions{})
				if err == nil && plan.State == admin.PlanRunning && plan.SlotsLeft == plan.Slots {
					err = errors.New("no slot has moved")
				}
				return err
			})
			f.c.Kill(victim)
			t.Logf("killed %s with %d of %d slots left", victim, plan.SlotsLeft, plan.Slots)
			f.c.Start(victim)

			f.shares(fourEqual)
			if err := wait.Wait(); err != nil || !strings.Contains(said.String(), "Done") {
				t.Errorf("commit --wait: %v: %s", err, &said)
			}
			f.verify()
		})
	}
}

func TestFiveHostsRotateTheirGroups(t *testing.T) {
	t.Parallel()
	f := start(t, harness.Options{Hosts: 5, Leaders: 1}, "srs32")
	status, seats := f.c.WaitReady(), map[string]int{}
	for g, group := range status.Groups {
		domains := map[string]bool{}
		for _, seat := range group.Seats {
			domains[node(status, seat.Node).Domain] = true
			seats[seat.Node]++
		}
		if len(domains) != 5 {
			t.Errorf("group %d is on %v", g, domains)
		}
	}
	for _, n := range status.Nodes {
		if want := map[string]int{"coord": 3, "parity": 2}[n.Role]; seats[n.Name] != want {
			t.Errorf("%s has %d seats, not %d", n.Name, seats[n.Name], want)
		}
	}
	hosts := []string{"coord-1", "parity-1", "coord-2", "parity-2"}
	f.c.Kill(hosts...)
	f.c.Start(hosts...)
	f.verify()
}
