package main

import (
	"context"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

// temperature lets the cluster code a key while nobody uses it, and replicate it
// again when it is in demand. The application only puts and gets.
func temperature(ctx context.Context, client *ring.Client) {
	const key, hot, cold = "example:report", "example-hot", "example-cold"
	cluster := client.Admin()
	check(cluster.CreateMemgest(ctx, hot, "rep(3)", admin.CreateOptions{}))
	check(cluster.CreateMemgest(ctx, cold, "srs(3,2)", admin.CreateOptions{}))
	check(cluster.SetPrefixRule(ctx, admin.PrefixRule{Prefix: key, Memgest: hot}))
	// A real rule would wait for minutes.
	check(cluster.SetTemperatureRule(ctx, admin.TemperatureRule{Hot: hot, Cold: cold, Idle: 2 * time.Second, Hits: 8}))

	must(client.Put(ctx, key, []byte("sales are up")))
	describe(ctx, client, "written", key)

	// Asking about the key would count as using it, so watch the memgest.
	for must(cluster.Memgest(ctx, cold)).Keys == 0 {
		time.Sleep(100 * time.Millisecond)
	}
	describe(ctx, client, "idle", key)

	for must(client.Get(ctx, key)).Memgest != hot {
		time.Sleep(time.Millisecond)
	}
	describe(ctx, client, "in demand", key)

	check(client.Delete(ctx, key))
	check(cluster.ClearTemperatureRule(ctx, hot))
	check(cluster.ClearPrefixRule(ctx, key))
	check(cluster.DeleteMemgest(ctx, hot, admin.DeleteOptions{}))
	check(cluster.DeleteMemgest(ctx, cold, admin.DeleteOptions{}))
}
