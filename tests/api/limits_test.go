package api_test

import (
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

func TestLimits(t *testing.T) {
	// On a busy machine, copying the largest value can silence a node for
	// longer than the default failure timeout.
	slow := []string{"RING_FAILURE_TIMEOUT=20s"}
	cluster := harness.Start(t, harness.Options{Spares: harness.None, Leaders: 1, Env: slow})
	f := fixture{T: t, client: dial(t, cluster.Addr("coord-1"))}

	const maxKey, maxValue = 64 << 10, 64 << 20
	tooLong, tooLarge := string(noise(maxKey+1)), noise(maxValue+1)
	key, value := tooLong[:maxKey], tooLarge[:maxValue]
	f.put(key, value)

	_, err := f.client.Put(f.Context(), key, tooLarge)
	f.refused(err, ring.ErrTooLarge)
	_, err = f.client.Put(f.Context(), tooLong, nil)
	f.refused(err, ring.ErrTooLarge)

	f.holds(key, value, "srs32")
	f.ok(f.client.Delete(f.Context(), key))
}
