package main

import (
	"fmt"
	"io"

	"github.com/ringkv/ring/libring/server"
)

type configCmd struct {
	Check checkCmd `cmd:"" help:"Check a configuration file, and the files that it names, for every role. It needs no cluster."`
}

type checkCmd struct {
	File string `arg:"" help:"The TOML file."`
}

// badFile is a fault in a file, which the command's help would not explain.
type badFile struct{ error }

func (badFile) ExitCode() int { return exitUsage }

func (c *checkCmd) Run(out io.Writer) error {
	if err := server.CheckConfig(c.File); err != nil {
		return badFile{err}
	}
	_, err := fmt.Fprintln(out, "ok")
	return err
}
