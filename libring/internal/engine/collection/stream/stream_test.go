package stream

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/btree/btreetest"
)

// stored is a stream that is closed between changes, as a key's is.
type stored struct {
	store *btreetest.Store
	tree  btree.Tree
	head  []byte
}

func newStored(pageSize int) *stored {
	k := &stored{store: btreetest.New(pageSize)}
	k.tree.Reset(k.store)
	k.head = k.tree.AppendHead(nil)
	return k
}

func (k *stored) with(use func(s *Stream)) {
	k.tree.Open(k.store, k.head)
	s := Open(&k.tree)
	use(&s)
	k.head = k.tree.AppendHead(nil)
	k.store.Commit()
}

func fieldsOf(value string) Fields { return Pack(nil, [][]byte{[]byte("f"), []byte(value)}) }

func compareIDs(a, b ID) int {
	return slices.Compare([]uint64{a.Millis, a.Seq}, []uint64{b.Millis, b.Seq})
}

func TestKeysAreInTheOrderOfTheirIDs(t *testing.T) {
	edges := []uint64{0, 1, 255, 256, 65535, 65536, 1 << 40, 1<<56 - 1, 1 << 56, math.MaxUint64}
	var previous []byte
	for _, millis := range edges {
		for _, seq := range edges {
			id := ID{millis, seq}
			key := appendIDKey(nil, id)
			if parsed, ok := ParseID(id.Append(nil), 7); idOfKey(key) != id || string(key) <= string(previous) || !ok || parsed != id {
				t.Errorf("%v has the key %x, after %x, and its text reads as %v", id, key, previous, parsed)
			}
			previous = key
		}
	}
}

// model is a stream in maps.
type model struct {
	entries map[ID]string
	groups  map[string]*modelGroup
}

type modelGroup struct {
	last   ID
	owners map[ID]string
}

func (m *model) idsAfter(id ID) []ID {
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(m.entries), compareIDs), func(e ID) bool { return !id.Less(e) })
}

// change does the same thing, chosen at random, to the stream and the model.
func (m *model) change(t *testing.T, r *rand.Rand, s *Stream, now int64) {
	groupName := []string{"", "g", strings.Repeat("group", 60)}[r.IntN(3)]
	name := []string{"", "a", "b", strings.Repeat("name", 90)}[r.IntN(4)]
	group, found := s.Group([]byte(groupName))
	want := m.groups[groupName]
	recent := ID{uint64(max(now-r.Int64N(30), 0)), r.Uint64N(2)}
	switch n := r.IntN(400); {
	case n < 200:
		id, value := s.NextID(now-r.Int64N(2)), strings.Repeat("v", r.IntN(1+r.IntN(100)))
		s.Add(id, fieldsOf(value))
		m.entries[id] = value
	case n < 205:
		if _, had := m.entries[recent]; s.Delete(recent) != had {
			t.Fatalf("deleting %v did not say %v", recent, had)
		}
		delete(m.entries, recent)
	case n < 207:
		gone := m.idsAfter(ID{})[:r.IntN(len(m.entries)+1)]
		s.Trim(len(gone))
		for _, id := range gone {
			delete(m.entries, id)
		}
	case !found:
		s.CreateGroup([]byte(groupName), ID{}, Unknown)
		m.groups[groupName] = &modelGroup{owners: map[ID]string{}}
	case n < 208:
		s.DestroyGroup(group)
		delete(m.groups, groupName)
	case n < 213:
		consumer, _ := s.EnsureConsumer(group, []byte(name), now)
		s.DeleteConsumer(consumer)
		maps.DeleteFunc(want.owners, func(_ ID, owner string) bool { return owner == name })
	case n < 250:
		consumer, _ := s.EnsureConsumer(group, []byte(name), now)
		s.Assign(consumer, recent, now, 2)
		want.owners[recent] = name
	case n < 320:
		if _, had := want.owners[recent]; s.Acknowledge(group, recent) != had {
			t.Fatalf("acknowledging %v did not say %v", recent, had)
		}
		delete(want.owners, recent)
	default:
		consumer, _ := s.EnsureConsumer(group, []byte(name), now)
		count, unread := r.IntN(20), m.idsAfter(want.last)
		span := s.After(group.LastDelivered).Head(int64(count))
		s.Advance(group, span)
		s.AssignNew(consumer, span, now)
		for _, id := range unread[:min(count, len(unread))] {
			want.last, want.owners[id] = id, name
		}
	}
}

// compare checks all of the stream, and returns how many of its groups know their lag.
func (m *model) compare(t *testing.T, s *Stream) (lagsKnown int) {
	entries := map[ID]string{}
	for id, fields := range s.Entries(s.All(), false) {
		entries[id] = string(slices.Collect(fields.All)[1])
	}
	if !maps.Equal(entries, m.entries) || s.GroupCount() != len(m.groups) {
		t.Fatalf("%d entries and %d groups differ from the model's %d and %d", len(entries), s.GroupCount(), len(m.entries), len(m.groups))
	}
	rows := len(entries)
	for group := range s.Groups() {
		want, owners, owned := m.groups[string(group.Name)], map[ID]string{}, map[ID]string{}
		for p := range s.PendingIn(group, ID{}, MaxID).All {
			owners[p.ID] = string(s.Owner(p))
		}
		for consumer := range s.Consumers(group) {
			for p := range s.OwnedBy(consumer, ID{}, MaxID).All {
				owned[p.ID] = string(consumer.Name)
			}
		}
		if group.LastDelivered != want.last || !maps.Equal(owners, want.owners) || !maps.Equal(owned, want.owners) {
			t.Fatalf("group %.9q is at %v with %d and %d pending; want %v with %d", group.Name, group.LastDelivered, len(owners), len(owned), want.last, len(want.owners))
		}
		if lag, known := s.Lag(group); known {
			if lagsKnown++; int(lag) != len(m.idsAfter(want.last)) {
				t.Fatalf("group %.9q has a lag of %d, and %d entries to read", group.Name, lag, len(m.idsAfter(want.last)))
			}
		}
		rows += 1 + 2*s.ConsumerCount(group) + 2*len(owners)
	}
	if err := s.tree.Check(true); err != nil || s.tree.Len() != rows {
		t.Fatalf("the tree has %d rows for %d; %v", s.tree.Len(), rows, err)
	}
	return lagsKnown
}

func TestAgainstAModel(t *testing.T) {
	for seed, pageSize := range []int{btree.MinPageSize, btree.MinPageSize, btree.MaxPageSize} {
		t.Run(fmt.Sprint(pageSize), func(t *testing.T) {
			r, k, lagsKnown := rand.New(rand.NewPCG(uint64(seed), 0)), newStored(pageSize), 0
			m := model{map[ID]string{}, map[string]*modelGroup{}}
			for step := range int64(3000) {
				k.with(func(s *Stream) { m.change(t, r, s, step/4) })
				if step%20 == 0 {
					k.with(func(s *Stream) { lagsKnown += m.compare(t, s) })
				}
			}
			if lagsKnown < 50 {
				t.Errorf("a lag was known only %d times", lagsKnown)
			}
			k.with(func(s *Stream) {
				for name := range m.groups {
					group, _ := s.Group([]byte(name))
					s.DestroyGroup(group)
				}
				s.Trim(s.Len())
			})
			if len(k.store.Pages) != 0 {
				t.Errorf("an empty stream has %d pages", len(k.store.Pages))
			}
		})
	}
}

func TestAJobChangesFewBytesOfALongStream(t *testing.T) {
	const backlog, jobs = 50_000, 2000
	k, fields := newStored(btree.MaxPageSize), fieldsOf("twenty bytes of data")
	k.with(func(s *Stream) {
		s.CreateGroup([]byte("g"), ID{}, 0)
		for now := range int64(backlog) {
			s.Add(s.NextID(now), fields)
		}
	})
	shipped := func(what string, most int, command func(s *Stream, g Group, i int)) {
		k.store.Shipped = 0
		for i := range jobs {
			k.with(func(s *Stream) {
				g, _ := s.Group([]byte("g"))
				command(s, g, i)
			})
		}
		if each := k.store.Shipped / jobs; each > most {
			t.Errorf("%s changes %d bytes of pages; the most is %d", what, each, most)
		} else {
			t.Logf("%s changes %d bytes of pages", what, each)
		}
	}
	shipped("reading", 600, func(s *Stream, g Group, _ int) {
		consumer, _ := s.EnsureConsumer(g, []byte("c"), 0)
		span := s.After(g.LastDelivered).Head(1)
		s.Advance(g, span)
		s.AssignNew(consumer, span, 0)
	})
	shipped("acknowledging", 600, func(s *Stream, g Group, _ int) { s.Acknowledge(g, s.PendingIn(g, ID{}, MaxID).ID(0)) })
	shipped("adding with a cap", 300, func(s *Stream, _ Group, i int) {
		s.Add(s.NextID(int64(backlog+i)), fields)
		s.Trim(s.WholeBatches(s.Len() - backlog))
	})
}
