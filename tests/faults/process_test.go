package faults

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestARollingRestartOfEveryProcessLosesNothing(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None})
	fill(t, c.Dial(), 2000, "rep1", "srs32")
	run := workload(t, c, "rep1", "rep3", "srs32")
	for _, name := range c.Names() {
		c.Stop(name)
		c.Start(name)
		c.WaitReady()
	}
	if failures := run.Finish(); len(failures) > 0 {
		t.Errorf("%d requests failed, the first with %v", len(failures), failures[0])
	}
	verify(t, c.Dial(), 2000, "rep1", "srs32")
}

func TestWithNoSpareSurvivorsServeAndHandBack(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	fill(t, c.Dial(), 5000, "rep3", "srs32")
	run := workload(t, c, "rep3", "srs32")
	c.Kill("coord-1", "coord-3")
	run.AwaitWrites()
	c.WaitHealth(admin.Degraded)
	verify(t, c.Dial(), 5000, "rep3", "srs32")
	c.Start("coord-1", "spare-1")
	c.WaitReady()
	run.Finish()
	verify(t, c.Dial(), 5000, "rep3", "srs32")
	requireCleanScrub(t, c)
}

func TestAHealthyClusterOutlivesEveryLeader(t *testing.T) {
	c := harness.Start(t, harness.Options{Env: []string{quick}})
	run := workload(t, c, "srs32")
	leaders := []string{"leader-1", "leader-2", "leader-3"}
	c.Kill(leaders...)
	// A key that expires four leases later shows that peers have renewed them.
	client := c.Dial()
	if _, err := client.Put(t.Context(), "clock", nil, ring.TTL(time.Second)); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "the key to expire", func() error {
		if _, err := client.Get(t.Context(), "clock"); !errors.Is(err, ring.ErrNotFound) {
			return errors.Join(err, errors.New("not yet"))
		}
		return nil
	})
	run.AwaitWrites()
	c.Start(leaders...)
	c.WaitReady()
	if failures := run.Finish(); len(failures) > 0 {
		t.Errorf("%d requests failed, the first with %v", len(failures), failures[0])
	}
}

func TestLossIsReportedAndIntactMemgestsGoOn(t *testing.T) {
	c := harness.Start(t, harness.Options{Leaders: 1})
	c.MustClient("memgest", "create", "rep5", "rep(5)")
	fill(t, c.Dial(), 300, "rep5", "srs32")
	c.Kill("coord-1", "coord-2", "parity-1")
	c.WaitStatus("the loss of srs32", func(s admin.Status) bool {
		return s.Health == admin.Lost && len(s.Losses) == 2 && s.Losses[0].Memgest == "srs32"
	})
	client := c.Dial()
	verify(t, client, 300, "rep5")
	var lost []string
	for i := range 300 {
		key := keyOf("srs32", i)
		if item, err := client.Get(t.Context(), key); errors.Is(err, ring.ErrLost) {
			lost = append(lost, key)
		} else if err != nil || !bytes.Equal(item.Value, valueOf(key)) {
			t.Fatalf("%s: %q, %v", key, item.Value, err)
		}
	}
	if len(lost) == 0 || len(lost) == 300 {
		t.Fatalf("%d of 300 keys are lost; want those of two shards", len(lost))
	}
	if out := c.MustClient("status"); !strings.Contains(out, "accept-loss") {
		t.Errorf("status does not say how to go on:\n%s", out)
	}
	c.MustClient("accept-loss")
	if _, err := client.Get(t.Context(), lost[0]); !errors.Is(err, ring.ErrNotFound) {
		t.Errorf("after accept-loss, %s gives %v", lost[0], err)
	}
}

func TestRestartingEverythingIsALoss(t *testing.T) {
	for name, env := range map[string][]string{"store": nil, "cache": {"RING_AUTO_ACCEPT_LOSS=true"}} {
		t.Run(name, func(t *testing.T) {
			c := harness.Start(t, harness.Options{Leaders: 1, Env: env})
			c.MustClient("put", "k", "v")
			c.Kill(c.Names()...)
			c.Start(c.Names()...)
			if env == nil {
				c.WaitHealth(admin.Lost)
				if _, err := c.Dial().Get(t.Context(), "k"); !errors.Is(err, ring.ErrLost) {
					t.Fatalf("a key that was lost gives %v", err)
				}
				c.MustClient("accept-loss")
			}
			c.WaitReady()
			if _, err := c.Dial().Get(t.Context(), "k"); !errors.Is(err, ring.ErrNotFound) {
				t.Fatalf("once the loss is accepted, the key gives %v", err)
			}
			c.MustClient("put", "k", "w")
		})
	}
}

func TestAFullClusterReadsDeletesAndRecovers(t *testing.T) {
	c := harness.Start(t, harness.Options{Leaders: 1, Args: func(name string) []string {
		if strings.HasPrefix(name, "parity") {
			return []string{"--max-memory", "8MiB"}
		}
		return nil
	}})
	client, stored := c.Dial(), 0
	value := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, 20_000) }
	for ; ; stored++ {
		if _, err := client.Put(t.Context(), keyOf("full", stored), value(stored)); errors.Is(err, ring.ErrOutOfMemory) {
			break
		} else if err != nil || stored > 3*(8<<20)/20_000 {
			t.Fatalf("write %d, with parities of 8 MiB: %v", stored, err)
		}
	}
	if stored*20_000 < 2*(8<<20) {
		t.Errorf("only %d bytes fit behind parities of 8 MiB", stored*20_000)
	}
	c.Kill("coord-2")
	each(t, stored, func(i int) error {
		item, err := client.Get(t.Context(), keyOf("full", i))
		if err == nil && !bytes.Equal(item.Value, value(i)) {
			return errors.New("a value changed")
		}
		return err
	})
	c.WaitReady()
	each(t, stored/2, func(i int) error { return client.Delete(t.Context(), keyOf("full", 2*i)) })
	each(t, stored/4, func(i int) error {
		_, err := client.Put(t.Context(), keyOf("again", i), value(i)[:15_000])
		return err
	})
}
