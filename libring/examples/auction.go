package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"

	ring "github.com/ringkv/ring/libring"
)

// auction takes the closing rush of bids with no redundancy. A crash meanwhile
// would cost those bids, but not the price from before the rush.
func auction(ctx context.Context, client *ring.Client) {
	const key = "example:lot:7"
	must(client.Put(ctx, key, []byte("100"), ring.InMemgest("srs32")))
	describe(ctx, client, "open", key)

	must(client.MoveKeeping(ctx, key, "rep1"))
	var bidders sync.WaitGroup
	for range 8 {
		bidders.Go(func() {
			for range 25 {
				outbid(ctx, client, key)
			}
		})
	}
	bidders.Wait()
	describe(ctx, client, "rush", key)

	must(client.Move(ctx, key, "srs32"))
	describe(ctx, client, fmt.Sprintf("sold for %s", must(client.Get(ctx, key)).Value), key)
	check(client.Delete(ctx, key))
}

// outbid raises the price by one, whoever else is bidding.
func outbid(ctx context.Context, client *ring.Client, key string) {
	for {
		item := must(client.Get(ctx, key))
		price := must(strconv.Atoi(string(item.Value)))
		_, err := client.Put(ctx, key, []byte(strconv.Itoa(price+1)), ring.IfVersion(item.Version))
		if !errors.Is(err, ring.ErrConflict) {
			check(err)
			return
		}
	}
}
