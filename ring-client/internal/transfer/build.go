package transfer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/ring-client/internal/collection"
)

// builder stores collections. Each is built under a temporary name and then renamed, so
// that it appears whole or not at all. The temporary key has a deadline, which cleans up
// after a load that is interrupted.
type builder struct {
	client   *ring.Client
	ifAbsent bool
	// building maps the keys that have had some of their pieces to a *build.
	building sync.Map
}

type build struct {
	temporary string
	// exists is set once the temporary key does, and failed once a piece was refused.
	exists, failed bool
}

// temporaryTTL is how long a temporary key outlives its latest piece.
var temporaryTTL = strconv.FormatInt((10 * time.Minute).Milliseconds(), 10)

// errSkipped is the outcome for a piece that stores no key, and has no fault of its own.
var errSkipped = errors.New("skipped")

// put stores one piece. It returns ring.ErrUnknown only if it may be called again.
func (b *builder) put(ctx context.Context, r record) error {
	if r.piece.number == 0 {
		b.building.Store(r.key, &build{temporary: temporaryName(r.key)})
	}
	value, _ := b.building.Load(r.key)
	state := value.(*build)
	if !r.piece.more {
		b.building.Delete(r.key)
	}
	if state.failed {
		return errSkipped
	}
	err := b.add(ctx, state, r)
	if err == nil && !r.piece.more {
		err = b.finish(ctx, state, r)
	}
	if err == nil {
		return nil
	}
	state.failed = true
	_ = b.client.Delete(ctx, state.temporary) // If this fails, its deadline will do.
	if r.piece.number > 0 && errors.Is(err, ring.ErrUnknown) {
		return fmt.Errorf("a failover interrupted the %s %.100q (%v)", r.piece.keyType, r.key, err)
	}
	return fmt.Errorf("%s %.100q: %w", r.piece.keyType, r.key, err)
}

// do runs a command, again if its outcome is unknown and that is safe.
func (b *builder) do(ctx context.Context, repeatable bool, command ...string) (reply resp.Value, err error) {
	for range attempts {
		if reply, err = b.client.Do(ctx, command[0], command[1:]...); !repeatable || !errors.Is(err, ring.ErrUnknown) {
			break
		}
	}
	return reply, err
}

func (b *builder) add(ctx context.Context, state *build, r record) error {
	if r.piece.abandoned {
		return errSkipped
	}
	for _, command := range collection.Commands(state.temporary, r.piece.keyType, r.piece.elements) {
		if _, err := b.do(ctx, collection.Repeatable(r.piece.keyType), command...); err != nil {
			return err
		}
		if !state.exists {
			if err := b.adopt(ctx, state, r); err != nil {
				return err
			}
		}
	}
	if !state.exists {
		return nil
	}
	// A key that was evicted and then made again by this piece has no deadline.
	renewed, err := b.do(ctx, true, "PEXPIRE", state.temporary, temporaryTTL, "XX")
	if err == nil && renewed.Int != 1 {
		err = errors.New("it was evicted or deleted while it was being stored")
	}
	return err
}

// adopt gives a new temporary key its deadline, and its memgest while it is still small.
func (b *builder) adopt(ctx context.Context, state *build, r record) error {
	state.exists = true
	if _, err := b.do(ctx, true, "PEXPIRE", state.temporary, temporaryTTL); err != nil || r.memgest == "" {
		return err
	}
	_, err := b.do(ctx, true, "RING.MOVE", state.temporary, r.memgest)
	return err
}

func (b *builder) finish(ctx context.Context, state *build, r record) error {
	if !state.exists {
		return errSkipped // All of its fields had expired.
	}
	deadline, rename := []string{"PERSIST", state.temporary}, "RENAME"
	if r.deadline != 0 {
		deadline = []string{"PEXPIREAT", state.temporary, strconv.FormatInt(r.deadline, 10)}
	}
	if b.ifAbsent {
		rename = "RENAMENX"
	}
	if _, err := b.do(ctx, true, deadline...); err != nil {
		return err
	}
	switch renamed, err := b.do(ctx, true, rename, state.temporary, r.key); {
	case err != nil && strings.Contains(err.Error(), "no such key"):
		// An earlier try did rename it, or its deadline has just passed.
	case err != nil:
		return err
	case b.ifAbsent && renamed.Int == 0:
		return ring.ErrConflict
	}
	if r.memgest == "" || b.ifAbsent {
		return nil
	}
	// A key that is replaced keeps its own memgest.
	_, err := b.do(ctx, true, "RING.MOVE", r.key, r.memgest)
	return err
}

// temporaryName returns a new name that starts with key, and so has the same rules and
// owner, and that is in the same slot. The slot's hash is linear: a suffix changes it by
// the suffix's own slot.
func temporaryName(key string) string {
	name := key + ":ring-load:" + rand.Text()[:10]
	suffixes := suffixBySlot()
	return name + suffixes[ring.Slot(name+strings.Repeat("\x00", len(suffixes[0])))^ring.Slot(key)]
}

// suffixBySlot has a string of six digits for each slot.
var suffixBySlot = sync.OnceValue(func() []string {
	suffixes := make([]string, 1<<14)
	for n, left := 1<<20, len(suffixes); left > 0; n++ {
		if suffix := strconv.FormatInt(int64(n), 16); suffixes[ring.Slot(suffix)] == "" {
			suffixes[ring.Slot(suffix)] = suffix
			left--
		}
	}
	return suffixes
})
