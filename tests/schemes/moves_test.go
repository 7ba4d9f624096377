package schemes

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, spares int) (*harness.Cluster, *ring.Client) {
	c := harness.Start(t, harness.Options{Spares: spares, Leaders: 1, Env: []string{"RING_FAILURE_TIMEOUT=4s"}})
	return c, c.Dial(ring.WithTimeout(harness.Patience))
}

var memgests = []struct {
	name, scheme string // no scheme: a new cluster has it
	survives     int
}{
	{"rep1", "", 0}, {"rep3", "", 2}, {"srs32", "", 2},
	{"quorum", "rep(3,ack=quorum)", 1}, {"srs21", "srs(2,1)", 1}, {"batch", "srs(3,2,batch=1ms)", 2}, {"re31", "re(3,1)", 2},
}

// moved is a key as it should be after its move.
type moved struct {
	ring.Item
	survives int
}

// moveAllPairs takes keys of many sizes from each memgest to each other.
func moveAllPairs(t *testing.T, client *ring.Client) []*moved {
	var (
		keys     []*moved
		movers   sync.WaitGroup
		deadline = time.UnixMilli(time.Now().Add(time.Hour).UnixMilli())
	)
	for _, from := range memgests {
		for _, to := range memgests {
			for i, size := range []int{0, 1, 7, 30, 100, 200, 500, 1000, 2000, 4096, 9000, 70_000} {
				key := fmt.Sprint(from.name, ">", to.name, ":", i)
				value := bytes.Repeat([]byte(key), size/len(key)+1)[:size]
				k := &moved{ring.Item{Key: key, Value: value, Memgest: to.name, Deadline: deadline}, to.survives}
				keys = append(keys, k)
				movers.Go(func() {
					first, err := client.Put(t.Context(), key, value, ring.InMemgest(from.name), ring.Deadline(deadline))
					if err == nil {
						k.Version, err = client.Move(t.Context(), key, to.name)
					}
					if err != nil || (k.Version > first) != (from != to) {
						t.Errorf("%s: version %d, then %d: %v", key, first, k.Version, err)
					}
				})
			}
		}
		movers.Wait()
	}
	return keys
}

// verify requires every key that should survive, and allows no wrong answer for the rest.
func verify(t *testing.T, client *ring.Client, keys []*moved, failures int) {
	t.Helper()
	for _, want := range keys {
		got, err := client.Get(t.Context(), want.Key)
		if want.survives < failures && (errors.Is(err, ring.ErrLost) || errors.Is(err, ring.ErrNotFound)) {
			continue
		}
		check(t, err)
		if want.survives < failures && want.Memgest == "quorum" && bytes.Equal(got.Value, want.Value) {
			continue // its last copy may be behind
		}
		if !bytes.Equal(got.Value, want.Value) || got.Version != want.Version || got.Memgest != want.Memgest || !got.Deadline.Equal(want.Deadline) {
			t.Fatalf("%s: got %d bytes at version %d in %s until %v; want version %d", want.Key, len(got.Value), got.Version, got.Memgest, got.Deadline, want.Version)
		}
	}
}

func TestMovedKeysSurviveWhatTheirSchemeStates(t *testing.T) {
	for _, victims := range [][]string{{"coord-1"}, {"coord-1", "coord-2"}, {"coord-3", "parity-1"}} {
		t.Run(strings.Join(victims, "+"), func(t *testing.T) {
			t.Parallel()
			c, client := start(t, len(victims))
			for _, m := range memgests {
				if m.scheme != "" {
					c.MustClient("memgest", "create", m.name, m.scheme)
				}
			}
			c.WaitReady()
			keys := moveAllPairs(t, client)
			verify(t, client, keys, 0)

			c.Kill(victims...)
			verify(t, client, keys, len(victims))
			harness.Eventually(t, "full redundancy", func() error {
				if _, err := client.Admin().AcceptLoss(t.Context(), admin.AcceptLossOptions{}); err != nil {
					return err
				}
				status, err := c.Status()
				if err == nil && status.Health != admin.OK {
					err = fmt.Errorf("%s: %q", status.Health, status.Reasons)
				}
				return err
			})
			verify(t, client, keys, len(victims))
			scrub, err := client.Admin().Scrub(t.Context(), admin.ScrubOptions{DryRun: true})
			if err != nil || scrub.Bytes == 0 || len(scrub.Mismatches) > 0 {
				t.Errorf("scrub: %+v, %v", scrub, err)
			}
		})
	}
}
