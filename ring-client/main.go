// Ring-client reads, writes and manages a Ring cluster from a shell.
//
// Data goes to standard output and messages to standard error. The exit code
// says whether a failed command may have had an effect; see exit.go.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/setting"
	"github.com/ringkv/ring/libring/tools"
	"github.com/ringkv/ring/ring-client/internal/model"
	"github.com/ringkv/ring/ring-client/internal/transfer"
)

const description = `Read, write and manage a Ring cluster.

Examples:

	ring-client put greeting hello --ttl 1h
	ring-client put photo --memgest srs32 < photo.jpg
	ring-client get greeting
	ring-client memgest create cold srs:3,1
	ring-client move --prefix archive/ cold
	ring-client --addr 127.0.0.1:7401,127.0.0.1:7402 status

Exit codes: 0 done, 1 no such key or condition not met, 2 wrong usage, 3 failed with no effect, 4 outcome unknown.`

type commandLine struct {
	Addr     []string         `env:"RING_ADDR" default:"127.0.0.1:7400" placeholder:"HOST:PORT" help:"Any data nodes of the cluster. A redis:// or rediss:// URL will do; rdma://HOST:PORT uses RDMA (default: ${default})."`
	Timeout  time.Duration    `env:"RING_TIMEOUT" default:"15s" help:"How long a key or cluster command keeps trying each request."`
	LogLevel string           `env:"RING_LOG_LEVEL" default:"info" enum:"debug,info,warn,error" help:"The least important messages to log: ${enum}."`
	Version  kong.VersionFlag `help:"Print the version."`
	credentials

	Put    putCmd    `cmd:"" group:"Keys" help:"Store a value and print its version."`
	Get    getCmd    `cmd:"" group:"Keys" help:"Print a key's value."`
	Delete deleteCmd `cmd:"" group:"Keys" help:"Delete keys."`
	Move   moveCmd   `cmd:"" group:"Keys" help:"Move a key, or all keys with a prefix, to another memgest."`
	Stat   statCmd   `cmd:"" group:"Keys" help:"Show how and where a key is stored."`
	Scan   scanCmd   `cmd:"" group:"Keys" help:"List keys."`

	Status     statusCmd     `cmd:"" group:"Cluster" help:"Show the cluster's health, nodes and memgests."`
	Top        topCmd        `cmd:"" group:"Cluster" help:"Show each node's live rates."`
	Memgest    memgestCmd    `cmd:"" group:"Cluster" help:"Manage memgests: named schemes that keys are stored under."`
	Policy     policyCmd     `cmd:"" group:"Cluster" help:"Manage the rules by which keys find their memgests."`
	Plan       planCmd       `cmd:"" group:"Cluster" help:"Add, remove and reweigh nodes while the cluster serves."`
	Leader     leaderCmd     `cmd:"" group:"Cluster" help:"Add, remove and back up leaders while the cluster serves."`
	Upgrade    upgradeCmd    `cmd:"" group:"Cluster" help:"Follow and finish an upgrade, one process at a time."`
	Scrub      scrubCmd      `cmd:"" group:"Cluster" help:"Check replicas and parity against the data, and repair them."`
	AcceptLoss acceptLossCmd `cmd:"" group:"Cluster" help:"Resume after a loss: lost keys then read as absent."`

	Dump   transfer.DumpCmd   `cmd:"" group:"Tools" help:"Write keys out as JSON Lines."`
	Load   transfer.LoadCmd   `cmd:"" group:"Tools" help:"Store keys from a dump or other JSON Lines."`
	Import transfer.ImportCmd `cmd:"" group:"Tools" help:"Copy the keys from a live Redis or Redis Cluster."`
	Config configCmd          `cmd:"" group:"Tools" help:"Check the daemons' configuration file."`
	Model  model.Cmd          `cmd:"" group:"Tools" help:"Work out reliability, memory, cost and placement."`
}

// Validate refuses bad global flags before anything is sent.
func (c *commandLine) Validate() error {
	if c.Timeout <= 0 {
		return fmt.Errorf("--timeout is %v; it must be positive", c.Timeout)
	}
	nodes, err := setting.ParseAddresses(c.Addr)
	if err != nil {
		return fmt.Errorf("--addr: %w", err)
	}
	// The commands get plain addresses, and what else a URL says as if by flags.
	for i, node := range nodes {
		c.Addr[i] = node.String()
	}
	c.TLS, c.User, c.urlPassword = c.TLS || nodes[0].TLS, cmp.Or(c.User, nodes[0].User), nodes[0].Password
	return nil
}

// session is what a command runs with.
type session struct {
	args     []string // kept out of error messages where they could be a password
	in       io.Reader
	out, err io.Writer
	cluster  tools.Cluster
	options  []ring.Option
	client   *ring.Client // set once a command has asked for it
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the command to stop; a second ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], &session{in: os.Stdin, out: os.Stdout, err: os.Stderr}))
}

// run returns the exit code.
func run(ctx context.Context, args []string, s *session) int {
	s.args = args
	var line commandLine
	answered := false // by --help, --version or a completion
	parser := kong.Must(&line,
		kong.Name("ring-client"),
		kong.Description(description),
		kong.Vars{"version": "ring-client " + version()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.KindMapper(reflect.String, kong.MapperFunc(exactString)),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(readDuration)),
		kong.DynamicCommand("proxy", "Serve one address to Redis clients that know no cluster.", "Tools", tools.Proxy()),
		kong.DynamicCommand("bench", "Measure throughput and latency, checking every reply.", "Tools", tools.Bench()),
		kong.Writers(s.out, s.err),
		kong.Exit(func(int) { answered = true }),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.BindTo(s.out, (*io.Writer)(nil)),
		kong.Bind(s),
		kong.BindToProvider(func() (*ring.Client, error) { return s.dial(ctx, &line) }),
	)
	// A shell that completes a line sets COMP_LINE, and passes three words.
	if len(args) == 3 && filepath.Base(args[0]) == "ring-client" {
		if kongplete.Complete(parser); answered {
			return exitDone
		}
	}
	command, err := parser.Parse(args)
	if answered {
		return exitDone
	}
	if err != nil {
		return s.report(usageError{err})
	}
	var level slog.Level
	_ = level.UnmarshalText([]byte(line.LogLevel)) // one of the enum
	slog.SetDefault(slog.New(slog.NewTextHandler(s.err, &slog.HandlerOptions{Level: level})))

	s.warnOfPatterns(command)
	if s.cluster, err = line.access(s); err != nil {
		return s.report(err)
	}
	s.options = []ring.Option{ring.WithTLS(s.cluster.TLS), ring.WithUser(s.cluster.User, s.cluster.Password)}
	s.cluster.Addrs = line.Addr
	line.Dump.Options, line.Load.Options, line.Import.Options = s.options, s.options, s.options
	if err = command.Run(line.Addr, s.cluster); errors.Is(err, ring.ErrDenied) {
		err = fmt.Errorf("%w (check --user and %s)", err, passwordVariable)
	}
	if s.client != nil {
		_ = s.client.Close()
	}
	return s.report(err)
}

// warnOfPatterns looks at each flag or argument named prefix, in any command.
func (s *session) warnOfPatterns(command *kong.Context) {
	for _, step := range command.Path {
		value := step.Positional
		if step.Flag != nil {
			value = step.Flag.Value
		}
		if value != nil && value.Name == "prefix" {
			s.warn(setting.PrefixWarning(reflect.Indirect(value.Target).String()))
		}
	}
}

func (s *session) dial(ctx context.Context, line *commandLine) (_ *ring.Client, err error) {
	slog.Debug("connecting", "addr", line.Addr)
	s.client, err = ring.Dial(ctx, line.Addr, append(s.options, ring.WithTimeout(line.Timeout))...)
	if errors.Is(err, ring.ErrInvalid) {
		err = usageError{fmt.Errorf("--addr: %w", err)}
	}
	return s.client, err
}

// exactString replaces kong's decoder of strings, which mangles bytes that are
// not UTF-8.
func exactString(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("string")
	if err != nil {
		return err
	}
	target.SetString(fmt.Sprint(token.Value))
	return nil
}

// readDuration replaces kong's decoder of durations, which knows no days.
func readDuration(ctx *kong.DecodeContext, target reflect.Value) error {
	var text string
	if err := ctx.Scan.PopValueInto("duration", &text); err != nil {
		return err
	}
	d, err := setting.ParseDuration(text)
	target.SetInt(int64(d))
	return err
}

// release is set by the linker in scripts/install.
var release string

// version describes the build: the module's version, or else the commit.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "unknown"
	}
	name := cmp.Or(release, info.Main.Version)
	if name == "" || name == "(devel)" {
		name = "devel"
		for _, s := range info.Settings {
			if s.Key == "vcs.revision" {
				name += fmt.Sprintf("-%.12s", s.Value)
			}
		}
	}
	return name + " " + info.GoVersion
}
