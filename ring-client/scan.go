package main

import (
	"bufio"
	"context"

	ring "github.com/ringkv/ring/libring"
)

type scanCmd struct {
	Prefix string `placeholder:"P" help:"Only keys that start with these bytes."`
	Null   bool   `xor:"format" help:"End each key with a zero byte instead of a newline, for xargs -0."`
	JSON   bool   `xor:"format" help:"Print a JSON object on a line for each key."`
}

func (*scanCmd) Help() string {
	return `Keys come in no useful order. A pipe gets their exact bytes; on a terminal, unprintable keys are quoted.

Examples:

	ring-client scan --prefix session:
	ring-client scan --json`
}

func (c *scanCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	out := bufio.NewWriter(s.out)
	terminal, end := isTerminal(s.out), "\n"
	if c.Null {
		end = "\x00"
	}
	for item, err := range client.Scan(ctx, ring.ScanOptions{Prefix: c.Prefix}) {
		switch {
		case err != nil:
		case c.JSON:
			err = writeJSON(out, keyJSON(item.Key), "")
		case terminal:
			_, err = out.WriteString(showKey(item.Key) + "\n")
		default:
			_, err = out.WriteString(item.Key + end)
		}
		if err != nil {
			_ = out.Flush()
			return err
		}
	}
	return out.Flush()
}
