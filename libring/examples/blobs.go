package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	ring "github.com/ringkv/ring/libring"
)

// blobs keeps uploads cheaply and briefly, until their owner commits them.
func blobs(ctx context.Context, client *ring.Client) {
	const wanted, abandoned = "example:upload:1", "example:upload:2"
	picture := bytes.Repeat([]byte("pixel"), 100_000)
	must(client.Put(ctx, wanted, picture, ring.InMemgest("rep1"), ring.TTL(time.Hour)))
	must(client.Put(ctx, abandoned, picture, ring.InMemgest("rep1"), ring.TTL(300*time.Millisecond)))
	describe(ctx, client, "uploaded", wanted)

	// One write applies the last edit, drops the TTL and changes the scheme.
	draft := must(client.Get(ctx, wanted))
	must(client.Put(ctx, wanted, bytes.ToUpper(draft.Value), ring.InMemgest("srs32"), ring.IfVersion(draft.Version)))
	describe(ctx, client, "committed", wanted)

	for {
		_, err := client.Stat(ctx, abandoned)
		if errors.Is(err, ring.ErrNotFound) {
			break
		}
		check(err)
		time.Sleep(50 * time.Millisecond)
	}
	fmt.Println("abandoned: gone")
	check(client.Delete(ctx, wanted))
}
