package session

import (
	"math"
	"unsafe"
)

const (
	// A session stops running commands once it has roomyOutput unsent, or
	// tightOutput once all sessions together hold roomyServer. Both of the roomy
	// figures shrink with a low limit on memory.
	roomyOutput = 16 << 20
	roomyServer = 64 << 20
	tightOutput = 64 << 10
	// maxBacklog is the input from which a session runs commands whatever its output.
	maxBacklog = 128 << 20

	maxSpareBuffers = 256
	maxSpareBytes   = 16 << 20

	noLimit = math.MaxInt / 2
)

// memory is a server's account of what it holds for its clients.
type memory struct {
	limit int
	// driverMemory returns what the driver holds for them.
	driverMemory func() int
	// buffered is the sum of every session's counted.
	buffered int
	// starved is set when a command has had to wait for room.
	starved bool

	// spare keeps the buffers of idle sessions for the next active ones.
	spare      []buffers
	spareBytes int
}

// buffers are what a session needs for its output.
type buffers struct {
	replies []byte
	held    []heldReply
}

func (b buffers) size() int { return cap(b.replies) + int(unsafe.Sizeof(heldReply{}))*cap(b.held) }

// LimitMemory sets the limit on the sum of what the sessions hold and of what
// driverMemory returns. A session then waits for room before it makes a large
// reply. Small ones never wait, so the driver must still enforce the limit, with
// Session.Refuse and Session.Close.
func (m *memory) LimitMemory(limit int, driverMemory func() int) {
	m.limit, m.driverMemory = limit, driverMemory
}

// Memory returns all that is held for clients, the driver's part included.
func (m *memory) Memory() int { return m.buffered + m.spareBytes + m.driverMemory() }

// Room returns what is left for whatever can wait. The last eighth of the limit is
// kept for what cannot: requests as they arrive, and small replies.
func (m *memory) Room() int { return m.limit - m.limit/8 - m.Memory() }

// Starved reports whether a command has had to wait for room since the last call.
func (m *memory) Starved() bool {
	starved := m.starved
	m.starved = false
	return starved
}

// Buffered returns the memory that the session holds for its client: replies,
// queued and blocked commands, and watched keys.
func (s *Session) Buffered() int {
	n := buffers{s.call.Buf, s.held}.size() + s.pieceBytes + s.watches.bytes
	if s.multi != nil {
		n += cap(s.multi.queue)
	}
	if s.waiter != nil {
		n += s.waiter.bytes
	}
	if s.walk != nil {
		n += cap(s.walk.Found)
	}
	return n
}

// account brings the server's total up to date. It also gives back empty buffers,
// so that an idle session holds none.
func (s *Session) account() {
	if s.sent == len(s.call.Buf) && s.call.Buf != nil {
		s.returnBuffers()
	}
	n := s.Buffered()
	s.sv.buffered += n - s.counted
	s.counted = n
}

func (s *Session) borrowBuffers() {
	m := &s.sv.memory
	if last := len(m.spare) - 1; s.call.Buf == nil && last >= 0 {
		b := m.spare[last]
		m.spare[last] = buffers{}
		m.spare, m.spareBytes = m.spare[:last], m.spareBytes-b.size()
		s.call.Buf, s.held = b.replies, b.held
	}
}

func (s *Session) returnBuffers() {
	m, b := &s.sv.memory, buffers{s.call.Buf[:0], s.held[:0]}
	if len(m.spare) < maxSpareBuffers && m.spareBytes+b.size() <= min(maxSpareBytes, m.limit/16) {
		// A stale ticket would keep a deposed shard's memory alive.
		clear(s.held)
		m.spare, m.spareBytes = append(m.spare, b), m.spareBytes+b.size()
	}
	s.call.Buf, s.sent, s.held, s.first = nil, 0, nil, 0
}

// outputAllowance returns how much the session may have unsent and still run commands.
func (s *Session) outputAllowance() int {
	switch m := &s.sv.memory; {
	case !s.admitted:
		return loggedOutOutput
	case m.buffered > min(roomyServer, m.limit/4):
		return tightOutput
	default:
		return max(min(roomyOutput, m.limit/16), tightOutput)
	}
}

// full reports that the session should run no more commands until output is sent.
//
// A client that writes a whole pipeline before it reads leaves a choice of keeping
// its requests or their replies. GETs are far smaller than their replies and SETs
// far larger, so the session runs commands while the requests are the greater part.
func (s *Session) full() bool {
	if s.refusal != nil {
		return false
	}
	unsent := s.unsent()
	return s.holding() >= maxHeld || unsent >= s.maxUnsent && (!s.admitted || s.backlog <= min(unsent, maxBacklog))
}

// room is Server.Room in the middle of a Feed, which has yet to account for itself.
func (s *Session) room() int { return s.sv.Room() - (s.Buffered() - s.counted) }

// awaitRoom parks a command whose reply did not fit, or refuses it if it never will.
func (s *Session) awaitRoom() {
	s.wanted = s.call.SizeSince(s.start)
	s.retract()
	if m := &s.sv.memory; s.wanted > m.limit-m.limit/8 || s.outOfPatience(forMemory) {
		s.refuseForRoom(s.wanted)
		return
	}
	s.sv.starved, s.parked = true, forMemory
}

func (s *Session) refuseForRoom(size int) {
	if s.sv.cfg.NoRoom != nil {
		s.sv.cfg.NoRoom(s.addr, size)
	}
	s.refuseCommand(s.sv.errNoRoom())
}

// stillNoRoom parks a command again without running it, if the reply that it made
// last time would still not fit. Once patience has run out it has a last try.
func (s *Session) stillNoRoom() bool {
	if buf := s.call.Buf; s.wanted <= cap(buf)-len(buf)+s.room() || s.outOfPatience(forMemory) {
		s.wanted = 0
		return false
	}
	s.sv.starved = true
	s.parked = forMemory
	return true
}
