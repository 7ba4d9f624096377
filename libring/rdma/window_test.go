package rdma

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"testing"
)

// side is one end of a connection, with a slice for a device.
type side struct {
	window
	peer           *side
	ring           []byte
	arrivals       []message // placed in ring, and not yet polled
	toSend, gotten []byte
}

func (s *side) post(t *testing.T, m message) {
	copy(s.peer.ring[m.offset:m.offset+m.length], s.toSend)
	s.toSend = s.toSend[m.length:]
	if s.peer.arrivals = append(s.peer.arrivals, m); len(s.peer.arrivals) > receiveDepth {
		t.Fatal("a message found no receive")
	}
}

// step writes, polls or reads, as a conn does, and reports whether that did anything.
func (s *side) step(t *testing.T, action, n int) (moved bool) {
	switch action {
	case 0:
		for n = s.room(min(n, len(s.toSend))); n > 0; moved = true {
			m := s.send(n)
			s.post(t, m)
			n -= int(m.length)
		}
		s.ending = len(s.toSend) == 0
	case 1:
		for ; n > 0 && len(s.arrivals) > 0; n, moved = n-1, true {
			if err := s.arrive(s.arrivals[0].length, s.arrivals[0].immediate); err != nil {
				t.Fatal(err)
			}
			s.arrivals = s.arrivals[1:]
		}
	case 2:
		p := make([]byte, n)
		n = s.take(p, s.ring)
		s.gotten, moved = append(s.gotten, p[:n]...), n > 0
	}
	if s.updateDue() {
		s.post(t, s.send(0))
		return true
	}
	return moved
}

// Whatever the order of events, both streams arrive whole and the traffic stops.
func TestWindowsCarryBothStreams(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var sides [2]side
		var sent [2][]byte
		for i := range sides {
			sent[i] = noise(seed+uint64(i), rng.IntN(20*minRing))
			sides[i] = side{window: newWindow(minRing), peer: &sides[1-i], ring: make([]byte, minRing), toSend: sent[i]}
			sides[i].sent, sides[i].read = math.MaxUint32-5000, math.MaxUint32-5000
		}
		largest := 2 << rng.IntN(13)
		for range 8 {
			// Some actions stall for a whole phase.
			allowed := rng.IntN(64)
			for range 1000 {
				if pick := rng.IntN(6); allowed>>pick&1 == 1 {
					sides[pick%2].step(t, pick/2, 1+rng.IntN(largest))
				}
			}
		}
		for rounds, moved := 0, true; moved; rounds++ {
			if moved = false; rounds > 1000 {
				t.Fatalf("seed %d: the traffic never stops", seed)
			}
			for pick := range 6 {
				moved = sides[pick%2].step(t, pick/2, 2*minRing) || moved
			}
		}
		for i, s := range sides {
			if !s.ended || !bytes.Equal(s.gotten, sent[1-i]) {
				t.Fatalf("seed %d: side %d has %d of %d bytes, or wrong ones; window %+v", seed, i, len(s.gotten), len(sent[1-i]), s.window)
			}
		}
	}
}

func noise(seed uint64, n int) []byte {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	b := make([]byte, n)
	_, _ = rand.NewChaCha8(key).Read(b)
	return b
}

func TestFalseMessagesAreRefused(t *testing.T) {
	for name, messages := range map[string][]message{
		"longer than the ring":    {{length: minRing + 1}},
		"over unread bytes":       {{length: minRing}, {length: 1}},
		"data after the end":      {{immediate: endFlag}, {length: 1}},
		"bytes never sent":        {{immediate: 1}},
		"receives never used":     {{immediate: 1 << receivesShift}},
		"more than the receives":  make([]message, receiveDepth+1),
		"a length that overflows": {{length: 8}, {length: math.MaxUint32 - 3}},
	} {
		w := newWindow(minRing)
		for i, m := range messages {
			if err := w.arrive(m.length, m.immediate); errors.Is(err, errProtocol) != (i == len(messages)-1) {
				t.Errorf("%s: message %d gave %v", name, i, err)
			}
		}
		if w.arrive(0, 0) == nil {
			t.Errorf("%s: the window took another message", name)
		}
	}
}

func FuzzArrivals(f *testing.F) {
	f.Add([]byte{0, 0, 16, 0, 0, 0, 0, 0, 0, 0, 0, 1, 128, 0, 0, 0})
	f.Add([]byte{0, 0, 0, 9, 0, 32, 0, 7})
	f.Fuzz(func(t *testing.T, b []byte) {
		w, ring := newWindow(minRing), make([]byte, minRing)
		for w.send(100); len(b) >= 8; b = b[8:] {
			_ = w.arrive(binary.BigEndian.Uint32(b), binary.BigEndian.Uint32(b[4:]))
			w.take(make([]byte, b[3]), ring)
			if w.unread > minRing || w.inFlight > 100 || w.receives > receiveDepth || w.owedBytes > minRing {
				t.Fatalf("out of bounds: %+v", w)
			}
		}
	})
}
