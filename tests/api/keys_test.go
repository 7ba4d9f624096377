package api_test

import (
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"sync"
	"time"

	ring "github.com/ringkv/ring/libring"
)

func anyBytes(f fixture) {
	every := make([]byte, 256)
	for i := range every {
		every[i] = byte(i)
	}
	samples := []string{"", "\x00", "\r\n", "*1\r\n$4\r\nPING\r\n", "{}", "a b", string(every)}
	for _, memgest := range []string{"rep1", "rep3", "srs32"} {
		for _, key := range samples {
			for _, value := range samples {
				f.put(key, []byte(value), ring.InMemgest(memgest))
				f.holds(key, []byte(value), memgest)
			}
			f.ok(f.client.Delete(f.Context(), key))
			f.lacks(key)
			f.refused(f.client.Delete(f.Context(), key), ring.ErrNotFound)
		}
	}
}

func expiry(f fixture) {
	value := []byte("v")
	deadline := time.Now().AddDate(5, 0, 0).Truncate(time.Millisecond)
	f.put("ttl/far", value, ring.Deadline(deadline))
	_, err := f.client.Move(f.Context(), "ttl/far", "rep3")
	f.ok(err)
	if got := f.holds("ttl/far", value, "rep3").Deadline; !got.Equal(deadline) {
		f.Errorf("after a move the deadline is %v; want %v", got, deadline)
	}
	f.put("ttl/far", value)
	if got := f.holds("ttl/far", value, "rep3").Deadline; !got.IsZero() {
		f.Errorf("a put without a TTL left the deadline %v", got)
	}

	f.put("ttl/hour", value, ring.TTL(time.Hour))
	if info, err := f.client.Stat(f.Context(), "ttl/hour"); err != nil || info.TTL > time.Hour || info.TTL < 50*time.Minute {
		f.Errorf("got %+v, %v", info, err)
	}

	f.put("ttl/past", value)
	f.put("ttl/past", value, ring.Deadline(time.Unix(1, 0)))
	f.lacks("ttl/past")

	before := f.put("ttl/brief", value, ring.TTL(20*time.Millisecond))
	f.eventually("the key to expire", func() error {
		if _, err := f.client.Get(f.Context(), "ttl/brief"); !errors.Is(err, ring.ErrNotFound) {
			return fmt.Errorf("get gives %v", err)
		}
		return nil
	})
	if after := f.put("ttl/brief", value, ring.IfVersion(0)); after <= before {
		f.Errorf("version %d followed %d", after, before)
	}
}

func compareAndSet(f fixture) {
	const key, workers, each = "cas/counter", 8, 25
	ctx := f.Context()
	_, err := f.client.Put(ctx, key, nil, ring.IfVersion(1))
	f.refused(err, ring.ErrConflict)
	first := f.put(key, []byte("0"), ring.IfVersion(0))
	_, err = f.client.Put(ctx, key, nil, ring.IfVersion(0))
	f.refused(err, ring.ErrConflict)

	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			for done := 0; done < each; {
				item, err := f.client.Get(ctx, key)
				if err == nil {
					n, _ := strconv.Atoi(string(item.Value))
					// Each write also changes the scheme.
					memgest := ring.InMemgest([]string{"rep3", "srs32"}[n%2])
					_, err = f.client.Put(ctx, key, []byte(strconv.Itoa(n+1)), ring.IfVersion(item.Version), memgest)
				}
				if err == nil {
					done++
				} else if !errors.Is(err, ring.ErrConflict) {
					f.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
	last := f.holds(key, []byte(strconv.Itoa(workers*each)), "srs32").Version

	f.refused(f.client.DeleteVersion(ctx, key, first), ring.ErrConflict)
	f.ok(f.client.DeleteVersion(ctx, key, last))
	f.refused(f.client.DeleteVersion(ctx, key, last), ring.ErrNotFound)
}

func scan(f fixture) {
	const prefix, writers, each = "scan/[*?\\\xff", 50, 100
	f.put("scan/[x?\\\xff", nil) // matches if the prefix is taken for a pattern
	f.put("scan/*", nil)
	want := map[string]string{}
	var wg sync.WaitGroup
	for w := range writers {
		for i := range each {
			want[fmt.Sprint(prefix, w, "/", i)] = strings.Repeat("v", i)
		}
		wg.Go(func() {
			for i := range each {
				if _, err := f.client.Put(f.Context(), fmt.Sprint(prefix, w, "/", i), []byte(strings.Repeat("v", i))); err != nil {
					f.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()

	got, yielded := map[string]string{}, 0
	for item, err := range f.client.Scan(f.Context(), ring.ScanOptions{Prefix: prefix, Values: true}) {
		f.ok(err)
		if item.Memgest != "srs32" || !item.Deadline.IsZero() {
			f.Fatalf("got %+v", item)
		}
		got[item.Key] = string(item.Value)
		yielded++
	}
	if !maps.Equal(got, want) || yielded != len(want) {
		f.Errorf("the scan yielded %d items with %d keys, which are not the %d stored", yielded, len(got), len(want))
	}
}
