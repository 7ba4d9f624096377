package options

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/internal/daemon/config"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/setting"
)

// Logging is the flags that only a whole program has. A daemon inside another
// program is given its logger.
type Logging struct {
	LogLevel  slog.Level `placeholder:"LEVEL" help:"The least important messages to log: debug, info, warn or error (default: info)."`
	LogFormat string     `placeholder:"FORMAT" enum:"text,json" default:"text" help:"How to write the log to standard error: text or json (default: text)."`
}

// newParser returns a parser of a role's flags, which puts them in p.
func newParser(role string, p *Parsed, options ...kong.Option) *kong.Kong {
	var daemon any = &p.Node
	if role == LeaderRole {
		daemon = &p.Leader
	}
	var program struct {
		Version kong.VersionFlag `env:"-" help:"Print the version."`
	}
	return kong.Must(daemon, append([]kong.Option{
		kong.Name("ring-" + role),
		kong.Embed(&p.Logging),
		kong.Embed(&program),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(readDuration)),
	}, options...)...)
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

// keyOf returns the name of a flag in the configuration file.
func keyOf(flag string) string { return strings.ReplaceAll(flag, "-", "_") }

// fileFlags returns the flags of a role that the configuration file may set.
func fileFlags(role string) map[string]config.Flag {
	parser := newParser(role, new(Parsed))
	flags := map[string]config.Flag{}
	for _, f := range parser.Model.Flags {
		if slices.Contains([]string{"help", "version", "config"}, f.Name) {
			continue
		}
		check := func(values []string) error {
			text := flagText(values)
			if f.Enum != "" && !f.EnumMap()[text] {
				return fmt.Errorf("%q is not one of %s", text, f.Enum)
			}
			err := f.Parse(kong.Scan().PushTyped(text, kong.FlagValueToken), reflect.New(f.Target.Type()).Elem())
			if err != nil && f.Name == "log-level" {
				return fmt.Errorf("%q is not one of debug, info, warn or error", text)
			}
			if err != nil {
				return errors.New(strings.TrimPrefix(err.Error(), f.ShortSummary()+": "))
			}
			return nil
		}
		flags[keyOf(f.Name)] = config.Flag{Path: f.PlaceHolder == "FILE" || f.PlaceHolder == "DIR", List: f.IsSlice(), Check: check}
	}
	return flags
}

func flagText(values []string) string { return strings.Join(values, ",") }

func readConfig(files *reload.Files, path string) (*config.File, error) {
	if path == "" {
		return new(config.File), nil
	}
	text, err := files.Text(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the configuration file: %w", err)
	}
	file, err := config.Parse(path, text, config.Schema{Node: fileFlags("coord"), Leader: fileFlags(LeaderRole)})
	if err != nil {
		return nil, err
	}
	for _, warning := range file.Warnings {
		files.Warn("%s", warning)
	}
	return file, nil
}
