package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"
)

func overheadSuite(p *plan) {
	for _, size := range []int{kib, 32} {
		on := p.ring("srs32", workingSet, size)
		off := on
		off.shape = "--http off"
		for _, name := range []string{"SET", "GET"} {
			label := fmt.Sprintf("%s, %d B, pipeline 32", name, size)
			once := p.measure(on, "scraped once a run", "ops/s", scraped(time.Hour, throughput(name)))
			often := p.measure(on, "scraped each second", "ops/s", scraped(time.Second, throughput(name)))
			never := p.measure(off, "no listener", "ops/s", throughput(name))
			p.compare(label, once, never, atLeast(0.97))
			p.compare(label, often, never, atLeast(0.97))
		}
	}
	// The target is for the Prometheus settings that come with Ring.
	for _, c := range []struct {
		name    string
		every   time.Duration
		targets []target
	}{{"scraped every 15 s", 15 * time.Second, []target{atMost(1)}}, {"scraped each second", time.Second, nil}} {
		var worst idleness
		idle := bed{system: ringSystem, purpose: "idle"}
		rss := p.measure(idle, c.name, "MiB", scraped(c.every, func(ctx context.Context, s *site) (_ float64, err error) {
			worst, err = watchIdle(ctx, s)
			return worst.mebibytes, err
		}))
		p.show("an idle data node's RSS, the largest", rss, atMost(30))
		p.show("an idle data node's CPU, the most", p.noted(idle, c.name, "% of a core", &worst.percent), c.targets...)
	}
}

// scraped takes a measurement while every process's metrics are fetched.
func scraped(every time.Duration, m measurement) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		files, _ := filepath.Glob(filepath.Join(s.cluster.(*ringCluster).dir, "*.http"))
		if len(files) != len(s.pids()) {
			return 0, fmt.Errorf("only %d of %d processes have an HTTP listener", len(files), len(s.pids()))
		}
		done, failure := make(chan struct{}), make(chan error)
		go func() { failure <- keepScraping(files, every, done) }()
		value, err := m(ctx, s)
		close(done)
		return value, errors.Join(err, <-failure)
	}
}

func keepScraping(addressFiles []string, every time.Duration, done <-chan struct{}) error {
	client := &http.Client{Transport: new(http.Transport), Timeout: 10 * time.Second}
	defer client.CloseIdleConnections()
	for tick := time.Tick(every); ; {
		for _, file := range addressFiles {
			if err := scrape(client, file); err != nil {
				return fmt.Errorf("scraping %s: %w", filepath.Base(file), err)
			}
		}
		select {
		case <-tick:
		case <-done:
			return nil
		}
	}
}

func scrape(client *http.Client, addressFile string) error {
	addr, err := os.ReadFile(addressFile)
	if err != nil {
		return err
	}
	reply, err := client.Get("http://" + strings.TrimSpace(string(addr)) + "/metrics")
	if err != nil {
		return err
	}
	body, err := io.ReadAll(reply.Body)
	if err == nil && !bytes.Contains(body, []byte("\nring_loop_turning 1\n")) {
		err = fmt.Errorf("%s, with no reading of the main loop", reply.Status)
	}
	return errors.Join(err, reply.Body.Close())
}

type idleness struct{ mebibytes, percent float64 }

// watchIdle returns the worst figures among the data nodes. The kernel counts
// processor time in hundredths of a second, so this takes several runs' time.
func watchIdle(ctx context.Context, s *site) (worst idleness, err error) {
	files, _ := filepath.Glob(filepath.Join(s.cluster.(*ringCluster).dir, "*.pid")) // Sorted, as pids is.
	before := map[int]usage{}
	if err := sleep(ctx, s.Duration); err != nil {
		return worst, err
	}
	for i, pid := range s.pids() {
		if strings.HasPrefix(filepath.Base(files[i]), "leader-") {
			continue
		}
		if before[pid], err = usageOf([]int{pid}); err != nil {
			return worst, err
		}
	}
	start := time.Now()
	if err := sleep(ctx, 5*s.Duration); err != nil {
		return worst, err
	}
	for pid, old := range before {
		now, err := usageOf([]int{pid})
		if err != nil {
			return worst, err
		}
		worst.mebibytes = max(worst.mebibytes, float64(now.rss)/(1<<20))
		worst.percent = max(worst.percent, 100*float64(now.cpu-old.cpu)/float64(time.Since(start)))
	}
	return worst, nil
}
