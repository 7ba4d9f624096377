package ring_test

// These examples need a cluster: RING_ADDR, or the one that scripts/cluster
// starts. The tests in tests/api run them and check each "Prints" comment.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"strconv"
	"sync"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

var addrs = []string{cmp.Or(os.Getenv("RING_ADDR"), "127.0.0.1:7400")}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	client, err := ring.Dial(ctx, addrs)
	check(err)
	defer func() { _ = client.Close() }()

	// Replicate the key while it is hot, and erasure-code it afterwards.
	_, err = client.Put(ctx, "greeting", []byte("hello"), ring.InMemgest("rep3"), ring.TTL(time.Hour))
	check(err)
	_, err = client.Move(ctx, "greeting", "srs32")
	check(err)

	item, err := client.Get(ctx, "greeting")
	check(err)
	fmt.Printf("%s from %s\n", item.Value, item.Memgest)

	check(client.Delete(ctx, "greeting"))
	_, err = client.Get(ctx, "greeting")
	fmt.Println(errors.Is(err, ring.ErrNotFound))
	// Prints:
	// hello from srs32
	// true
}

// Ten goroutines add to one counter by compare-and-set.
func ExampleIfVersion() {
	ctx := context.Background()
	client, err := ring.Dial(ctx, addrs)
	check(err)
	defer func() { _ = client.Close() }()

	increment := func(key string) error {
		for {
			// A missing key gives version 0, which means "must not exist".
			item, err := client.Get(ctx, key)
			if err != nil && !errors.Is(err, ring.ErrNotFound) {
				return err
			}
			n, _ := strconv.Atoi(string(item.Value))
			_, err = client.Put(ctx, key, []byte(strconv.Itoa(n+1)), ring.IfVersion(item.Version))
			// Only a conflict is tried again: after ErrUnknown the counter
			// may have risen already.
			if !errors.Is(err, ring.ErrConflict) {
				return err
			}
		}
	}
	var wg sync.WaitGroup
	for range 10 {
		wg.Go(func() { check(increment("visits")) })
	}
	wg.Wait()

	item, err := client.Get(ctx, "visits")
	check(err)
	fmt.Printf("%s\n", item.Value)
	check(client.DeleteVersion(ctx, "visits", item.Version))
	// Prints: 10
}

func ExampleClient_Scan() {
	ctx := context.Background()
	client, err := ring.Dial(ctx, addrs)
	check(err)
	defer func() { _ = client.Close() }()

	for key, value := range map[string]string{"fruit/lime": "green", "fruit/plum": "purple", "nut/pecan": "brown"} {
		_, err := client.Put(ctx, key, []byte(value), ring.TTL(time.Hour))
		check(err)
	}
	var found []string
	for item, err := range client.Scan(ctx, ring.ScanOptions{Prefix: "fruit/", Values: true}) {
		check(err)
		found = append(found, item.Key+"="+string(item.Value))
	}
	slices.Sort(found)
	fmt.Println(found)
	// Prints: [fruit/lime=green fruit/plum=purple]
}

func ExampleClient_Admin() {
	ctx := context.Background()
	client, err := ring.Dial(ctx, addrs)
	check(err)
	defer func() { _ = client.Close() }()
	cluster := client.Admin()

	check(cluster.CreateMemgest(ctx, "archive", "srs(3,1)", admin.CreateOptions{}))
	m, err := cluster.Memgest(ctx, "archive")
	check(err)
	fmt.Printf("%s survives %d failure at %.2f times the data\n", m.Scheme, m.Survives, m.Overhead)

	_, err = client.Put(ctx, "ledger", []byte("1999"), ring.InMemgest("archive"), ring.TTL(time.Hour))
	check(err)
	err = cluster.DeleteMemgest(ctx, "archive", admin.DeleteOptions{})
	fmt.Println(errors.Is(err, admin.ErrNotEmpty))
	check(cluster.DeleteMemgest(ctx, "archive", admin.DeleteOptions{MoveTo: "srs32"}))

	info, err := client.Stat(ctx, "ledger")
	check(err)
	fmt.Println(info.Memgest)
	// Prints:
	// srs(3,1) survives 1 failure at 1.33 times the data
	// true
	// srs32
}
