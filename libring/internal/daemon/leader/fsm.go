package leader

import (
	"encoding/binary"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// fsm is the replicated state: the latest map. A log entry and a snapshot are
// both one whole map, in cluster.Marshal's versioned format.
type fsm struct {
	latest atomic.Pointer[cluster.Map]
	// changed is signalled after each new map.
	changed chan struct{}
	// fail stops the leader: going on without an entry would fork the map.
	fail func(error)
}

// Apply returns an error for a map that does not follow the latest. An entry's
// extension is the term of the policy that made it, which must be the entry's
// own: a policy knows nothing of the leases granted in later terms.
func (f *fsm) Apply(entry *raft.Log) any {
	m, err := f.decode(entry.Data)
	if err != nil {
		return err
	}
	if len(entry.Extensions) != 8 || binary.BigEndian.Uint64(entry.Extensions) != entry.Term {
		return errDeposed
	}
	var version uint64
	if latest := f.latest.Load(); latest != nil {
		version = latest.Version
	} else if m.Restored.At != 0 {
		version = m.Restored.At - 1
	}
	if m.Version != version+1 {
		return fmt.Errorf("map %d does not follow map %d", m.Version, version)
	}
	f.publish(m)
	return nil
}

func (f *fsm) decode(b []byte) (*cluster.Map, error) {
	m := new(cluster.Map)
	if err := cluster.Unmarshal(b, m); err != nil {
		err = fmt.Errorf("cannot read the stored map: %w", err)
		if len(b) == 0 || b[0] == cluster.Format { // Otherwise a later release wrote it.
			err = damaged("raft.db or snapshots/", err)
		}
		f.fail(err)
		return nil, err
	}
	return m, nil
}

func (f *fsm) publish(m *cluster.Map) {
	f.latest.Store(m)
	select {
	case f.changed <- struct{}{}:
	default:
	}
}

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) { return snapshot{f.latest.Load()}, nil }

func (f *fsm) Restore(r io.ReadCloser) error {
	b, err := io.ReadAll(r)
	if err != nil || len(b) == 0 {
		return err
	}
	m, err := f.decode(b)
	if err == nil {
		f.publish(m)
	}
	return err
}

// snapshot is empty before the first map.
type snapshot struct{ m *cluster.Map }

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if s.m == nil {
		return nil
	}
	b, err := cluster.Marshal(s.m)
	if err == nil {
		_, err = sink.Write(b)
	}
	return err // Raft closes or cancels the sink.
}

func (snapshot) Release() {}
