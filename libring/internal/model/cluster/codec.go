package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// Format is the first byte of every control message that holds no map. One that
// holds a map starts with that map's cluster version instead, so a program that
// is too old for the cluster refuses the map, where it would otherwise drop the
// fields that it does not know and go on. Adding a field changes neither.
const Format = 1

// mapHolder is a message that may hold a map.
type mapHolder interface {
	// HeldMap returns the map, or nil.
	HeldMap() *Map
}

// Defaults for Settings.
const (
	DefaultBlockSize      = 64 << 10
	DefaultFailureTimeout = 2 * time.Second
)

const maxGroups = 1024

// Marshal encodes a control message.
func Marshal[T any](v *T) ([]byte, error) {
	format := byte(Format)
	if holder, ok := any(v).(mapHolder); ok && holder.HeldMap() != nil {
		format = byte(holder.HeldMap().ClusterVersion.OrFirst())
	}
	buf := bytes.NewBuffer(append(make([]byte, 0, 512), format))
	enc := msgpack.GetEncoder()
	defer msgpack.PutEncoder(enc)
	enc.Reset(buf)
	enc.SetCustomStructTag("json")
	enc.UseCompactInts(true)
	enc.SetOmitEmpty(true)
	err := enc.Encode(v)
	return buf.Bytes(), err
}

// Unmarshal decodes what Marshal made. It checks any map that v holds, so the
// core can index one without looking.
func Unmarshal[T any](b []byte, v *T) error {
	if len(b) == 0 {
		return errors.New("empty control message")
	}
	if b[0] < Format || Version(b[0]) > Latest {
		return fmt.Errorf("control format %d is not among formats %d to %d, which this release reads; run the release that wrote it, or a later one", b[0], Format, Latest)
	}
	if err := wellFormed(b[1:]); err != nil {
		return fmt.Errorf("broken control message: %w", err)
	}
	dec := msgpack.NewDecoder(bytes.NewReader(b[1:]))
	dec.SetCustomStructTag("json")
	if err := dec.Decode(v); err != nil {
		return fmt.Errorf("broken control message: %w", err)
	}
	if holder, ok := any(v).(mapHolder); ok && holder.HeldMap() != nil {
		return holder.HeldMap().Check()
	}
	return nil
}

// wellFormed walks a message before it is decoded. The decoder believes the
// lengths that it reads and recurses without limit, so a few bytes could
// otherwise claim all of the memory or the stack.
func wellFormed(b []byte) error {
	const maxDepth = 16
	r := bytes.NewReader(b)
	dec := msgpack.NewDecoder(r)
	for open := []int{1}; len(open) > 0; {
		if open[len(open)-1] == 0 {
			open = open[:len(open)-1]
			continue
		}
		open[len(open)-1]--
		code, err := dec.PeekCode()
		if err != nil {
			return err
		}
		var children int
		switch {
		case code>>4 == 0x9 || code == 0xdc || code == 0xdd:
			children, err = dec.DecodeArrayLen()
		case code>>4 == 0x8 || code == 0xde || code == 0xdf:
			children, err = dec.DecodeMapLen()
			children *= 2
		default:
			err = dec.Skip()
		}
		if err != nil {
			return err
		}
		if children > r.Len() || len(open) > maxDepth {
			return errors.New("a list is longer than the message, or nested too deeply")
		}
		open = append(open, children)
	}
	return nil
}

// Check says what is wrong with the settings, if anything.
func (s Settings) Check() error {
	switch {
	case s.Shards < 1 || s.Shards > scheme.MaxShards:
		return fmt.Errorf("a group has 1 to %d shards, not %d; use more groups for a larger cluster", scheme.MaxShards, s.Shards)
	case s.Redundant < 0 || s.Redundant > scheme.MaxRedundant:
		return fmt.Errorf("a group has 0 to %d redundant seats, not %d", scheme.MaxRedundant, s.Redundant)
	case s.Groups < 1 || s.Groups > maxGroups:
		return fmt.Errorf("a cluster has 1 to %d groups, not %d", maxGroups, s.Groups)
	case s.Nodes < 0:
		return fmt.Errorf("the number of nodes to wait for cannot be %d; 0 means enough for one group", s.Nodes)
	case s.BlockSize < 64 || s.BlockSize > DefaultBlockSize || s.BlockSize&(s.BlockSize-1) != 0:
		return fmt.Errorf("the block size is a power of two from 64 to %d, not %d", DefaultBlockSize, s.BlockSize)
	case s.FailureTimeout < 20*time.Millisecond:
		return fmt.Errorf("the failure timeout is at least 20ms, not %v", s.FailureTimeout)
	}
	return nil
}

// HeldMap makes a map a message that holds itself.
func (m *Map) HeldMap() *Map { return m }

// Check says what is wrong with the map, if anything.
func (m *Map) Check() error {
	if err := m.Settings.Check(); err != nil {
		return fmt.Errorf("map %d: %w", m.Version, err)
	}
	s, d := m.Settings.Shards, m.Settings.Redundant
	for _, mg := range m.Memgests {
		if mg.ID < 1 || mg.ID > MaxMemgests || mg.MoveTo != 0 && m.Memgest(mg.MoveTo) == nil {
			return fmt.Errorf("map %d: memgest %q has a bad number", m.Version, mg.Name)
		}
		if _, err := mg.Scheme.Place(s, d); err != nil {
			return fmt.Errorf("map %d: memgest %q: %w", m.Version, mg.Name, err)
		}
	}
	for i := range m.Live() {
		if !m.sound(&m.Groups[i]) {
			return fmt.Errorf("map %d: group %d has bad seats", m.Version, i)
		}
	}
	if len(m.Groups) > 0 && (!m.covers(m.Slices) || m.Memgest(m.Default) == nil) {
		return fmt.Errorf("map %d: slots or the default memgest are missing", m.Version)
	}
	if len(m.Groups) == 0 && len(m.Slices) > 0 || m.Plan.Running() && !m.covers(m.Plan.Target) {
		return fmt.Errorf("map %d: slots are given to shards that do not exist", m.Version)
	}
	for _, h := range m.Handoffs {
		if !m.has(h.From) || !m.has(h.To) || len(h.Slots) == 0 || slices.ContainsFunc(h.Slots, func(r SlotRange) bool { return r.Last >= keyslot.Count }) {
			return fmt.Errorf("map %d: handoff %d is bad", m.Version, h.Since)
		}
	}
	if slices.ContainsFunc(m.Rules.Memgests(), func(id MemgestID) bool { return m.Memgest(id) == nil }) {
		return fmt.Errorf("map %d: a rule names a memgest that does not exist", m.Version)
	}
	return nil
}

func (m *Map) has(s ShardID) bool {
	return uint(s.Group) < uint(len(m.Groups)) && len(m.Groups[s.Group].Seats) > 0 && uint(s.Shard) < uint(m.Settings.Shards)
}

func (m *Map) covers(table []Slice) bool {
	next := 0
	for _, s := range table {
		if int(s.First) != next || s.Last < s.First || !m.has(s.Owner()) {
			return false
		}
		next = int(s.Last) + 1
	}
	return next == keyslot.Count
}

func (m *Map) sound(g *Group) bool {
	if len(g.Seats) != m.Settings.Shards+m.Settings.Redundant {
		return false
	}
	for _, seat := range g.Seats[:m.Settings.Shards] {
		if seat.Owner.Node == 0 {
			return false
		}
	}
	for _, p := range g.Places() {
		if m.Node(p.Node) == nil {
			return false
		}
	}
	return true
}

// Layout places a memgest of a checked map.
func (m *Map) Layout(mg *Memgest) *scheme.Layout {
	l, err := mg.Scheme.Place(m.Settings.Shards, m.Settings.Redundant)
	if err != nil {
		panic(fmt.Sprintf("map %d was not checked: %v", m.Version, err))
	}
	return l
}
