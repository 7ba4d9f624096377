package main

import (
	"errors"
	"fmt"

	"github.com/alecthomas/kong"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/setting"
)

// The exit codes, which scripts rely on.
const (
	exitDone     = 0
	exitNotMet   = 1 // no such key, or a condition was not met
	exitUsage    = 2
	exitNoEffect = 3
	exitUnknown  = 4 // the command, or part of it, may have taken effect
)

// usageError is a mistake on the command line.
type usageError struct{ error }

// partialError is a failure after which some of the command's work stands.
type partialError struct{ error }

// unmetError is a check that ran and did not pass.
type unmetError struct{ error }

func (usageError) ExitCode() int   { return exitUsage }
func (partialError) ExitCode() int { return exitUnknown }
func (unmetError) ExitCode() int   { return exitNotMet }

func exitCode(err error) int {
	var coder kong.ExitCoder
	switch {
	case err == nil:
		return exitDone
	case errors.As(err, &coder):
		return coder.ExitCode()
	case errors.Is(err, ring.ErrUnknown):
		return exitUnknown
	case errors.Is(err, ring.ErrNotFound), errors.Is(err, ring.ErrConflict):
		return exitNotMet
	}
	return exitNoEffect
}

// report prints err, if any, and returns its exit code.
func (s *session) report(err error) int {
	var usage usageError
	switch {
	case errors.As(err, &usage):
		help := "ring-client"
		if parse, ok := errors.AsType[*kong.ParseError](usage.error); ok && parse.Context.Selected() != nil {
			help = parse.Context.Selected().FullPath()
		}
		s.say("%s; see `%s --help`", setting.Redact(err.Error(), s.args), help)
	case err != nil:
		s.say("%s", setting.Redact(err.Error(), s.args))
	}
	return exitCode(err)
}

// say prints a one-line message on standard error.
func (s *session) say(format string, args ...any) {
	_, _ = fmt.Fprintln(s.err, "ring-client:", printable(fmt.Sprintf(format, args...)))
}

// warn prints each warning that is not empty.
func (s *session) warn(warnings ...string) {
	for _, warning := range warnings {
		if warning != "" {
			s.say("warning: %s", warning)
		}
	}
}
