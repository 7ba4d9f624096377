package main

import (
	"context"
	"strings"

	ring "github.com/ringkv/ring/libring"
)

type statCmd struct {
	Key string `arg:"" help:"The key."`
	format
}

type statJSON struct {
	jsonKey
	Type     string   `json:"type"`
	Memgest  string   `json:"memgest"`
	Scheme   string   `json:"scheme"`
	Version  uint64   `json:"version"`
	Size     int64    `json:"size"`
	TTL      int64    `json:"ttl_ms"` // -1 for none, as in RING.STAT
	Slot     int      `json:"slot"`
	Nodes    []string `json:"nodes"`
	Survives int      `json:"survives"`
	Kept     string   `json:"kept,omitempty"`
	Fallback bool     `json:"fallback,omitempty"`
}

func (c *statCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	info, err := client.Stat(ctx, c.Key)
	if err != nil {
		return err
	}
	j := statJSON{
		jsonKey: keyJSON(c.Key), Type: info.Type, Memgest: info.Memgest, Scheme: info.Scheme, Version: info.Version,
		Size: info.Size, TTL: -1, Slot: info.Slot, Nodes: orEmpty(info.Nodes), Survives: info.Survives,
		Kept: info.Kept, Fallback: info.Fallback,
	}
	ttl := "none"
	if info.TTL > 0 {
		j.TTL, ttl = info.TTL.Milliseconds(), info.TTL.String()
	}
	return c.print(s.out, j, func(p *page) {
		p.row("key", showKey(c.Key))
		p.row("type", info.Type)
		p.row("memgest", info.Memgest)
		p.row("scheme", info.Scheme)
		p.row("version", info.Version)
		p.row("size", count(info.Size, "byte", "bytes"))
		p.row("ttl", ttl)
		p.row("slot", info.Slot)
		p.row("nodes", strings.Join(info.Nodes, ", "))
		p.row("survives", count(int64(info.Survives), "failure", "failures"))
		if info.Kept != "" {
			p.row("fallback", "an older version is kept in "+info.Kept)
		}
		if info.Fallback {
			p.row("fallback", "being served: a newer version was lost")
		}
	})
}
