package options

import (
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/internal/daemon/config"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/setting"
)

// Source is where a program's flags come from: its arguments, the environment
// and the configuration file, in that order of precedence. Each reload parses
// them anew.
type Source struct {
	// First is what the program started with.
	First *Parsed
	// Level is that of the program's log. A reload changes it.
	Level slog.LevelVar
	// Hangups delivers SIGHUP.
	Hangups <-chan os.Signal

	role    string
	args    []string
	options []kong.Option
}

// NewSource parses a program's flags. The structs in First remember their
// source, so a [Loader] for them follows the flags in the file too.
func NewSource(role string, args []string, options ...kong.Option) (*Source, error) {
	s := &Source{role: role, args: args, options: append(options, kong.DefaultEnvars("RING"))}
	first, err := s.parse(new(reload.Files))
	if err != nil {
		return nil, errors.New(setting.Redact(err.Error(), args))
	}
	s.First, first.Node.source, first.Leader.source = first, s, s
	s.Level.Set(first.Logging.LogLevel)
	return s, nil
}

// Parsed is the result of parsing a source once.
type Parsed struct {
	// Only the one of Node and Leader that suits the role is filled in.
	Node    NodeConfig
	Leader  LeaderConfig
	Logging Logging

	file *config.File
	// values has the text of every flag, by its name.
	values map[string]string
	// places has the FILE:LINE of each flag that came from the file.
	places map[string]string
}

func (s *Source) parse(files *reload.Files) (*Parsed, error) {
	p := &Parsed{values: map[string]string{}, places: map[string]string{}}
	var fileErr error
	// Kong asks a resolver about each flag that the arguments do not set.
	fromFile := kong.ResolverFunc(func(ctx *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
		if p.file == nil && fileErr == nil {
			all := ctx.Flags()
			path := ctx.FlagValue(all[slices.IndexFunc(all, func(f *kong.Flag) bool { return f.Name == "config" })])
			p.file, fileErr = readConfig(files, fmt.Sprint(path))
		}
		if fileErr != nil {
			return nil, fileErr
		}
		inFile, ok := p.file.Setting(s.role, keyOf(flag.Name))
		if !ok {
			return nil, nil
		}
		if variable := overridingVariable(flag); variable != "" {
			if os.Getenv(variable) == "" {
				files.Warn("%s: %s is ignored because %s is set, although it is empty; unset it", inFile.At, keyOf(flag.Name), variable)
			}
			return nil, nil
		}
		p.places[flag.Name] = inFile.At
		return flagText(inFile.Values), nil
	})
	parser := newParser(s.role, p, append(slices.Clone(s.options), kong.Resolvers(fromFile))...)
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

// overridingVariable returns the variable that sets a flag, or "" if none does.
func overridingVariable(flag *kong.Flag) string {
	if flag.Name == "secret-file" && os.Getenv(secretVariable) != "" {
		return secretVariable
	}
	for _, name := range flag.Envs {
		if _, set := os.LookupEnv(name); set {
			return name
		}
	}
	return ""
}

// reloadable are the flags that a running daemon follows.
var reloadable = []string{"log-level", "secret-file", "peer-cert", "peer-key", "peer-ca", "tls-cert", "tls-key", "http-cert", "http-key"}

// NeedRestart yields the key and the running value of each flag that differs in
// next and that a running daemon cannot change.
func (p *Parsed) NeedRestart(next *Parsed) iter.Seq2[string, string] {
	return func(yield func(key, running string) bool) {
		for _, name := range slices.Sorted(maps.Keys(p.values)) {
			if p.values[name] != next.values[name] && !slices.Contains(reloadable, name) && !yield(keyOf(name), p.values[name]) {
				return
			}
		}
	}
}

var flagInText = regexp.MustCompile(`--[a-z-]+`)

// Locate puts FILE:LINE before a usage error, if the first flag that the error
// names came from the file.
func (p *Parsed) Locate(err error) error {
	if _, usage := errors.AsType[UsageError](err); usage {
		if at := p.places[strings.TrimPrefix(flagInText.FindString(err.Error()), "--")]; at != "" {
			return fmt.Errorf("%s: %w", at, err)
		}
	}
	return err
}
