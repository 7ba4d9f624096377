package main

import (
	"fmt"

	"github.com/ringkv/ring/libring/config"
)

type configCmd struct {
	Check checkCmd `cmd:"" help:"Check a configuration file, and the files that it names, for every role. It needs no cluster."`
}

type checkCmd struct {
	File   string `arg:"" help:"The TOML file."`
	Strict bool   `help:"Fail on a warning too."`
}

// badFile is a fault in a file, which the command's help would not explain.
type badFile struct{ error }

func (badFile) ExitCode() int { return exitUsage }

func (c *checkCmd) Run(s *session) error {
	warnings, err := config.Check(c.File)
	s.warn(warnings...)
	if err != nil {
		return badFile{err}
	}
	if c.Strict && len(warnings) > 0 {
		return badFile{fmt.Errorf("%s has %s, which --strict does not allow", c.File, count(int64(len(warnings)), "warning", "warnings"))}
	}
	_, err = fmt.Fprintln(s.out, "ok")
	return err
}
