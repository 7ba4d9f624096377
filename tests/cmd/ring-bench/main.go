// Ring-bench is the program behind scripts/bench. It measures Ring against
// Redis Cluster on loopback, and prints the results beside their targets.
//
// Only one cluster runs at a time. Each round starts every cluster afresh, and
// the two systems take turns, so that a drift in the machine's speed falls on
// both. Load comes from `ring-client bench` or from Go clients in this process,
// and every reply is verified.
//
// To add a suite, write a function like those in suites.go and list it there,
// and mark a region for it in docs/concepts/performance.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

type options struct {
	Suites   []string      `arg:"" optional:"" help:"Suites to run, or all."`
	Rounds   int           `default:"5" help:"Times that each figure is measured."`
	Duration time.Duration `default:"3s" help:"Length of a throughput run."`
	Soak     time.Duration `default:"5m" help:"Length of the saturation suite's run."`
	Scale    float64       `default:"1" help:"Factor on every number of keys. Targets are judged only at 1."`
	Quick    bool          `help:"Only check that the suites work: one round, short runs, a hundredth of the keys."`
	Port     int           `default:"7700" help:"First of the 200 loopback ports to use."`
	JSON     bool          `name:"json" help:"Print JSON, with every round's figures, instead of tables."`
	Save     string        `placeholder:"DIR" help:"Also store each suite's result as DIR/SUITE.json, in the form of --json. DIR is from the repository's root."`
	Publish  string        `placeholder:"DIR" help:"Run nothing: rewrite the tables and charts in docs from the results in DIR."`
}

func (o *options) Validate() error {
	switch {
	case o.Rounds < 1 || o.Duration <= 0 || o.Soak <= 0 || !(o.Scale > 0):
		return errors.New("--rounds, --duration, --soak and --scale must be positive")
	case o.Port < 1 || o.Port+portCount > 1<<16:
		return fmt.Errorf("--port is %d; use 1 to %d", o.Port, 1<<16-portCount)
	case o.Publish != "" && (len(o.Suites) > 0 || o.Save != ""):
		return errors.New("--publish runs nothing; run the suites with --save first")
	case len(o.Suites) == 0 && o.Publish == "":
		return errors.New("name the suites to run, or all; --help lists them")
	}
	for _, name := range o.Suites {
		if name != "all" && !isSuite(name) {
			return fmt.Errorf("no suite is called %q; --help lists them", name)
		}
	}
	if o.Quick {
		o.Rounds, o.Duration, o.Soak, o.Scale = 1, 300*time.Millisecond, time.Second, 0.01
	}
	return nil
}

func isSuite(name string) bool {
	return slices.ContainsFunc(suites, func(s suite) bool { return s.name == name })
}

func description() string {
	var b strings.Builder
	b.WriteString("Measure Ring against Redis Cluster (Debian's redis-server) on an otherwise idle Linux machine. " +
		"The latency and references suites need memcached and etcd-server too. The largest suites need 8 GiB of memory. A missed target is reported; only a failed measurement is an error.\n\nSuites:\n\n")
	for _, s := range suites {
		fmt.Fprintf(&b, "  %-18s %s\n", s.name, s.about)
	}
	b.WriteString("\nExamples:\n\n  scripts/bench throughput memory\n  scripts/bench failover --rounds 3\n  scripts/bench all --quick\n" +
		"  scripts/bench all --save .cache/results\n  scripts/bench --publish .cache/results")
	return b.String()
}

func main() {
	log.SetFlags(log.Ltime)
	var o options
	command := kong.Parse(&o, kong.Name("scripts/bench"), kong.Description(description()))
	// Signals stay caught to the end, so that no cluster is left running.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, &o)
	stop()
	command.FatalIfErrorf(err)
}

func run(ctx context.Context, o *options) error {
	if o.Publish != "" {
		return publish(o.Publish, "docs")
	}
	if o.Save != "" {
		if err := os.MkdirAll(o.Save, 0o755); err != nil {
			return fmt.Errorf("--save: %w", err)
		}
	}
	dir, err := os.MkdirTemp("", "ring-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	l := &lab{options: o, dir: dir, client: filepath.Join(dir, "ring-client")}
	if _, err := output(ctx, "go", "build", "-o", dir+"/", "./ring-client", "./ring-coord", "./ring-parity", "./ring-spare", "./ring-leader"); err != nil {
		return err
	}
	programs = dir

	rep := newReport(ctx, o)
	if !o.JSON {
		fmt.Print(rep.heading())
	}
	var failures []error
	for _, s := range suites {
		if ctx.Err() != nil || !slices.Contains(o.Suites, s.name) && !slices.Contains(o.Suites, "all") {
			continue
		}
		p := &plan{options: o, rounds: o.Rounds}
		s.define(p)
		if err := p.execute(ctx, s.name, l.try); err != nil {
			failures = append(failures, fmt.Errorf("suite %s: %w", s.name, err))
		}
		result := p.result(s.name)
		rep.Suites = append(rep.Suites, result)
		if o.Save != "" && len(result.Rows) > 0 {
			failures = append(failures, rep.save(o.Save, result))
		}
		if !o.JSON {
			fmt.Print(result.table())
		}
	}
	if o.JSON {
		failures = append(failures, rep.writeJSON(os.Stdout))
	}
	return errors.Join(failures...)
}
