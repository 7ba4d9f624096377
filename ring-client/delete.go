package main

import (
	"context"
	"errors"
	"fmt"

	ring "github.com/ringkv/ring/libring"
)

type deleteCmd struct {
	Keys      []string `arg:"" name:"key" help:"The keys."`
	IfVersion *uint64  `placeholder:"N" help:"Only if the key is at this version. Takes one key."`
}

func (*deleteCmd) Help() string {
	return `If some of the keys do not exist, the others are deleted and the exit code is 1.

Examples:

	ring-client delete session:7 session:8
	ring-client scan --prefix tmp/ --null | xargs -0 -r ring-client delete --`
}

func (c *deleteCmd) Validate() error {
	if c.IfVersion != nil && len(c.Keys) > 1 {
		return errors.New("--if-version takes one key, since each key has its own version")
	}
	return nil
}

func (c *deleteCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	if c.IfVersion != nil {
		return client.DeleteVersion(ctx, c.Keys[0], *c.IfVersion)
	}
	if len(c.Keys) == 1 {
		return client.Delete(ctx, c.Keys[0])
	}
	var deleted int64
	for _, key := range c.Keys {
		switch err := client.Delete(ctx, key); {
		case err == nil:
			deleted++
		case errors.Is(err, ring.ErrNotFound):
			s.say("%v", err)
		case deleted > 0:
			return partialError{fmt.Errorf("stopped after deleting %s: %w", count(deleted, "key", "keys"), err)}
		default:
			return err
		}
	}
	if deleted < int64(len(c.Keys)) {
		return unmetError{fmt.Errorf("deleted %d of %d keys", deleted, len(c.Keys))}
	}
	return nil
}
