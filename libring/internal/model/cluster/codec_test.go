package cluster

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/scheme"
)

func sampleMap() *Map {
	seat := func(id NodeID) Seat { return Seat{Owner: Member{id, 2}, Took: 2, Home: "n"} }
	return &Map{
		Version: 9, ClusterID: 1 << 60, Default: 1,
		Settings: Settings{Shards: 2, Groups: 1, BlockSize: 64, FailureTimeout: time.Second},
		Nodes:    []Node{{Identity: Identity{ID: 1, Name: "a"}}, {Identity: Identity{ID: 2, Name: "b"}, Gone: true}},
		Groups:   []Group{{Epoch: 2, Seats: []Seat{seat(1), seat(2)}, Resets: []Reset{{1, 1, 5, true}}}},
		Slices:   []Slice{{0, 99, 0, 0}, {100, 16383, 0, 1}},
		Memgests: []Memgest{{ID: 1, Name: "m", Scheme: scheme.Scheme{Copies: 2}}},
		Rules:    Rules{Prefixes: []PrefixRule{{"\xff\x00", 1}}},
		Handoffs: []Handoff{{Since: 8, To: ShardID{0, 1}, Slots: []SlotRange{{0, 9}}}},
	}
}

func encode(t testing.TB, m *Map) []byte {
	b, err := Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestAMapSurvivesEncoding(t *testing.T) {
	var got Map
	if err := Unmarshal(encode(t, sampleMap()), &got); err != nil || !reflect.DeepEqual(&got, sampleMap()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestBadMessagesAreRefused(t *testing.T) {
	broken := func(damage func(*Map)) []byte {
		m := sampleMap()
		damage(m)
		return encode(t, m)
	}
	for want, b := range map[string][]byte{
		"empty":                  nil,
		"format 200 is not":      {200, 0x80},
		"longer than":            {Format, 0xdd, 0x7f, 0xff, 0xff, 0xff},
		"nested too deeply":      append([]byte{Format}, bytes.Repeat([]byte{0x91}, 100)...),
		"bad seats":              broken(func(m *Map) { m.Groups[0].Seats[0].Owner.Node = 7 }),
		"slots or the default":   broken(func(m *Map) { m.Slices[1].First++ }),
		"needs 3 nodes":          broken(func(m *Map) { m.Memgests[0].Scheme.Copies = 3 }),
		"handoff 8 is bad":       broken(func(m *Map) { m.Handoffs[0].Slots = nil }),
		"a rule names a memgest": broken(func(m *Map) { m.Rules.Prefixes[0].Memgest = 2 }),
	} {
		if err := Unmarshal(b, new(Map)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// A program refuses formats above its own, so this is what keeps one that is too
// old from acting on a map.
func TestAMessageThatHoldsAMapStartsWithItsVersion(t *testing.T) {
	for _, version := range []Version{0, Version1, Latest} {
		m := sampleMap()
		m.ClusterVersion = version
		notice, _ := Marshal(&Notice{Map: m})
		heartbeat, _ := Marshal(&Heartbeat{Map: m})
		for _, b := range [][]byte{encode(t, m), notice, heartbeat} {
			if Version(b[0]) != version.OrFirst() {
				t.Errorf("a map of version %d went out in format %d", version, b[0])
			}
		}
	}
	if refusal, _ := Marshal(&Notice{Refusal: "too old"}); refusal[0] != Format {
		t.Errorf("a refusal has format %d, which an old node cannot read", refusal[0])
	}
}

func FuzzMap(f *testing.F) {
	f.Add(encode(f, sampleMap()))
	f.Add([]byte{Format, 0x81, 0xa5, 'n', 'o', 'd', 'e', 's', 0xdc, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, b []byte) {
		var m Map
		if Unmarshal(b, &m) != nil || !m.Formed() {
			return
		}
		for _, slot := range []uint16{0, 8192, 16383} {
			if m.Coordinator(m.SliceOf(slot)) == nil {
				t.Fatalf("a map with no coordinator for slot %d was accepted", slot)
			}
		}
	})
}
