// Package api_test uses the Go client and ring-client on real clusters, as
// their users do.
package api_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// fixture is one subtest's view of the shared cluster.
type fixture struct {
	*testing.T
	client *ring.Client
	addr   string // of one data node, which is no coordinator
}

// TestAPI shares five data nodes among its subtests, which run in turn, each
// under keys and memgests of its own.
func TestAPI(t *testing.T) {
	cluster := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1})
	addr := cluster.Addr("parity-2")
	client := dial(t, addr)
	for _, sub := range []struct {
		name string
		test func(fixture)
	}{
		{"SevenMemgests", sevenMemgests},
		{"MemgestLifecycle", memgestLifecycle},
		{"AnyBytes", anyBytes},
		{"Expiry", expiry},
		{"CompareAndSet", compareAndSet},
		{"Scan", scan},
		{"Examples", examples},
		{"ShellKeys", shellKeys},
		{"ShellMemgests", shellMemgests},
		{"ShellStatus", shellStatus},
		{"BadInput", badInput},
		{"BrokenFrames", brokenFrames},
	} {
		t.Run(sub.name, func(t *testing.T) { sub.test(fixture{t, client, addr}) })
	}
	t.Run("PortInUse", func(t *testing.T) { portInUse(fixture{t, client, addr}, cluster.Addr("leader-1")) })

	// Nothing above may have harmed the cluster or its redundancy.
	cluster.WaitReady()
	scrub, err := client.Admin().Scrub(t.Context(), admin.ScrubOptions{DryRun: true})
	if err != nil || scrub.Bytes == 0 || len(scrub.Mismatches) > 0 {
		t.Errorf("scrub: %+v, %v", scrub, err)
	}
}

func dial(t *testing.T, addr string) *ring.Client {
	t.Helper()
	client, err := ring.Dial(t.Context(), []string{addr}, ring.WithTimeout(harness.Patience))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func (f fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// refused requires an error of this kind, which must claim no doubt.
func (f fixture) refused(err, want error) {
	f.Helper()
	if !errors.Is(err, want) || errors.Is(err, ring.ErrUnknown) {
		f.Fatalf("got %v; want %v", err, want)
	}
}

func (f fixture) put(key string, value []byte, options ...ring.PutOption) uint64 {
	f.Helper()
	version, err := f.client.Put(f.Context(), key, value, options...)
	f.ok(err)
	return version
}

// holds requires that key has this value in this memgest.
func (f fixture) holds(key string, value []byte, memgest string) ring.Item {
	f.Helper()
	item, err := f.client.Get(f.Context(), key)
	f.ok(err)
	if !bytes.Equal(item.Value, value) || item.Memgest != memgest {
		f.Fatalf("%.40q is %.40q (%d bytes) in %s; want %.40q (%d bytes) in %s", key, item.Value, len(item.Value), item.Memgest, value, len(value), memgest)
	}
	return item
}

func (f fixture) lacks(key string) {
	f.Helper()
	_, err := f.client.Get(f.Context(), key)
	f.refused(err, ring.ErrNotFound)
}

// noise returns bytes that depend only on their number.
func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8), byte(size >> 16)}).Read(b)
	return b
}

func (f fixture) eventually(what string, check func() error) {
	f.Helper()
	harness.Eventually(f, what, check)
}
