package server

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/internal/daemon/config"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/setting"
)

const leaderRole = "leader"

// daemonFlags is all of one program's flags.
type daemonFlags interface {
	parts() (*Security, *processFlags)
}

type nodeFlags struct {
	NodeConfig
	processFlags
	Version kong.VersionFlag `env:"-" help:"Print the version."`
}

type leaderFlags struct {
	LeaderConfig
	processFlags
	Version kong.VersionFlag `env:"-" help:"Print the version."`
}

func (f *nodeFlags) parts() (*Security, *processFlags)   { return &f.Security, &f.processFlags }
func (f *leaderFlags) parts() (*Security, *processFlags) { return &f.Security, &f.processFlags }

func newParser(role string, options ...kong.Option) (daemonFlags, *kong.Kong) {
	var flags daemonFlags = new(nodeFlags)
	if role == leaderRole {
		flags = new(leaderFlags)
	}
	name := "ring-" + role
	return flags, kong.Must(flags, append([]kong.Option{
		kong.Name(name),
		kong.Vars{"version": name + " " + version()},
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

func keyOf(flag string) string { return strings.ReplaceAll(flag, "-", "_") }

// fileFlags returns the flags of a role that the configuration file may set.
func fileFlags(role string) map[string]config.Flag {
	_, parser := newParser(role)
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
	return config.Parse(path, text, config.Schema{Node: fileFlags(string(Coord)), Leader: fileFlags(leaderRole)})
}

// source is where a program's flags come from. Each reload parses them anew.
type source struct {
	role    string
	args    []string
	options []kong.Option
	// first is what the program started with.
	first   *parsed
	level   *slog.LevelVar
	hangups <-chan os.Signal
}

// parsed is one parse of a source.
type parsed struct {
	flags daemonFlags
	file  *config.File
	// values has every flag's, and places the FILE:LINE of those from the file.
	values, places map[string]string
}

func (s *source) parse(files *reload.Files) (*parsed, error) {
	p := &parsed{values: map[string]string{}, places: map[string]string{}}
	var fileErr error
	fromFile := kong.ResolverFunc(func(ctx *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
		if p.file == nil && fileErr == nil {
			all := ctx.Flags()
			path := ctx.FlagValue(all[slices.IndexFunc(all, func(f *kong.Flag) bool { return f.Name == "config" })])
			p.file, fileErr = readConfig(files, fmt.Sprint(path))
		}
		if fileErr != nil || flag.Name == "version" || inEnvironment(flag) {
			return nil, fileErr
		}
		inFile, ok := p.file.Setting(s.role, keyOf(flag.Name))
		if !ok {
			return nil, nil
		}
		p.places[flag.Name] = inFile.At
		return flagText(inFile.Values), nil
	})
	var parser *kong.Kong
	p.flags, parser = newParser(s.role, append(slices.Clone(s.options), kong.Resolvers(fromFile))...)
	if _, err := parser.Parse(s.args); fileErr != nil {
		return nil, fileErr
	} else if err != nil {
		return nil, err
	}
	for _, flag := range parser.Model.Flags {
		p.values[flag.Name] = fmt.Sprint(flag.Target.Interface())
	}
	return p, nil
}

// inEnvironment reports whether a variable overrides the file for a flag.
func inEnvironment(flag *kong.Flag) bool {
	set := func(name string) bool {
		_, ok := os.LookupEnv(name)
		return ok
	}
	return slices.ContainsFunc(flag.Envs, set) || flag.Name == "secret-file" && os.Getenv(secretVariable) != ""
}

var flagInText = regexp.MustCompile(`--[a-z-]+`)

// blame adds to a usage error the place in the file of the flag that it names first.
func (p *parsed) blame(err error) error {
	if _, usage := errors.AsType[usageError](err); usage {
		if at := p.places[strings.TrimPrefix(flagInText.FindString(err.Error()), "--")]; at != "" {
			return fmt.Errorf("%s: %w", at, err)
		}
	}
	return err
}

func (s *source) blame(err error) error { return s.first.blame(err) }
