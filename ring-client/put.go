package main

import (
	"context"
	"fmt"
	"io"
	"time"

	ring "github.com/ringkv/ring/libring"
)

// maxInput is the largest value that any cluster can be set to take. It keeps
// an endless pipe from filling this machine's memory.
const maxInput = 256 << 20

type putCmd struct {
	Key       string         `arg:"" help:"The key."`
	Value     *string        `arg:"" optional:"" help:"The value. Without it, standard input."`
	Memgest   string         `placeholder:"NAME" help:"Where to store it. Without it, a key stays where it is and a new key follows the prefix rules, or else goes to the default."`
	TTL       *time.Duration `placeholder:"10s" help:"Expire the key after this long. Without it, the key does not expire."`
	IfVersion *uint64        `placeholder:"N" help:"Only if the key is at this version; 0 means only if it does not exist."`
	Keep      bool           `help:"If this takes the key to a less reliable memgest, keep its last reliable version as a fallback."`
}

func (*putCmd) Help() string {
	return `Examples:

	ring-client put session:7 alice --ttl 30m --memgest rep3
	ring-client put backup < backup.tar
	ring-client put lock me --if-version 0 --ttl 10s
	ring-client put -- balance -5`
}

func (c *putCmd) Validate() error {
	if c.TTL != nil && *c.TTL <= 0 {
		return fmt.Errorf("--ttl is %v; give a positive one, or none to keep the key for ever", *c.TTL)
	}
	return nil
}

func (c *putCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	value, err := c.value(ctx, s)
	if err != nil {
		return err
	}
	options := []ring.PutOption{ring.InMemgest(c.Memgest)}
	if c.TTL != nil {
		options = append(options, ring.TTL(*c.TTL))
	}
	if c.IfVersion != nil {
		options = append(options, ring.IfVersion(*c.IfVersion))
	}
	if c.Keep {
		options = append(options, ring.Keep())
	}
	version, err := client.Put(ctx, c.Key, value, options...)
	if err != nil {
		return err
	}
	return s.printVersion(version)
}

func (c *putCmd) value(ctx context.Context, s *session) ([]byte, error) {
	if c.Value != nil {
		return []byte(*c.Value), nil
	}
	if isTerminal(s.in) {
		s.say("reading the value from standard input; end it with Ctrl-D")
	}
	var value []byte
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = io.ReadAll(io.LimitReader(s.in, maxInput+1))
		done <- err
	}()
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the value from standard input: %w", err)
	}
	if len(value) > maxInput {
		return nil, fmt.Errorf("value is too large: standard input has over %s; split it over several keys", showBytes(maxInput))
	}
	return value, nil
}

// printVersion prints the version that a write made: bare, unless for a person.
func (s *session) printVersion(version uint64) error {
	label := ""
	if isTerminal(s.out) {
		label = "version "
	}
	if _, err := fmt.Fprintf(s.out, "%s%d\n", label, version); err != nil {
		return partialError{fmt.Errorf("the key was written, but its version could not be printed: %w", err)}
	}
	return nil
}
