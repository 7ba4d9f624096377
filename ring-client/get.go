package main

import (
	"context"
	"errors"

	ring "github.com/ringkv/ring/libring"
)

type getCmd struct {
	Key  string `arg:"" help:"The key."`
	JSON bool   `help:"Print the value with its version, memgest and deadline, as JSON."`
}

func (*getCmd) Help() string {
	return `The output is the value's exact bytes. A newline is added only on a terminal. A collection is shown an element to a line, with tabs between its parts.

Examples:

	ring-client get backup > backup.tar
	ring-client get balance --json`
}

type itemJSON struct {
	jsonKey
	Value       *string `json:"value,omitempty"`
	ValueBase64 []byte  `json:"value_base64,omitempty"`
	Version     uint64  `json:"version"`
	Memgest     string  `json:"memgest"`
	Deadline    int64   `json:"expires_at_ms,omitempty"`
}

func (c *getCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	item, err := client.Get(ctx, c.Key)
	if errors.Is(err, ring.ErrWrongType) {
		return c.showCollection(ctx, s, client)
	}
	if err != nil {
		return err
	}
	if c.JSON {
		j := itemJSON{jsonKey: keyJSON(item.Key), Version: item.Version, Memgest: item.Memgest}
		j.Value, j.ValueBase64 = textOrBytes(string(item.Value))
		if !item.Deadline.IsZero() {
			j.Deadline = item.Deadline.UnixMilli()
		}
		return writeJSON(s.out, j, "  ")
	}
	if isTerminal(s.out) {
		item.Value = append(item.Value, '\n')
	}
	_, err = s.out.Write(item.Value)
	return err
}
