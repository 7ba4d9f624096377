package rdma

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"syscall"
)

const (
	magic = "RNGV"
	// version covers the greeting, the immediate value and receiveDepth.
	version      = 1
	greetingSize = 22
	minRing      = 4 << 10
)

// greeting is the private data of a connection request and of its answer. The
// first six bytes keep their meaning in every version.
//
//	0      4         5         6           10    14
//	"RNGV" | version | verdict | ring size | key | address
//
// Numbers are big-endian. The fabric may add padding.
type greeting struct {
	verdict  verdict
	ringSize uint32
	key      uint32
	address  uint64
}

// verdict is a listener's answer.
type verdict uint8

const (
	accepted verdict = iota
	notUnderstood
	overloaded // Only earlier releases send it.
	noLockedMemory
	deviceFailed
)

var errNotRing = errors.New("the other side is not Ring's RDMA transport; check the port")

func (g greeting) encode() []byte {
	b := append([]byte(magic), version, byte(g.verdict))
	b = binary.BigEndian.AppendUint32(b, g.ringSize)
	b = binary.BigEndian.AppendUint32(b, g.key)
	return binary.BigEndian.AppendUint64(b, g.address)
}

// parseGreeting returns a greeting that offers a usable ring, or why b is none.
func parseGreeting(b []byte) (greeting, error) {
	if len(b) < greetingSize || string(b[:len(magic)]) != magic {
		return greeting{}, errNotRing
	}
	if b[4] != version {
		return greeting{}, fmt.Errorf("the other side has version %d of the RDMA transport and this one %d; run releases with the same", b[4], version)
	}
	if v := verdict(b[5]); v != accepted {
		return greeting{}, v.err()
	}
	g := greeting{ringSize: binary.BigEndian.Uint32(b[6:]), key: binary.BigEndian.Uint32(b[10:]), address: binary.BigEndian.Uint64(b[14:])}
	if g.ringSize < minRing || g.ringSize > maxRing || bits.OnesCount32(g.ringSize) != 1 {
		return greeting{}, fmt.Errorf("%w: it offers a ring of %d bytes", errProtocol, g.ringSize)
	}
	return g, nil
}

func (v verdict) err() error {
	switch v {
	case notUnderstood:
		return errors.New("the listener did not accept this side's greeting; run the same release on both")
	case overloaded:
		return errors.New("the listener has too many connections waiting; try again")
	case noLockedMemory:
		return fmt.Errorf("%w: the listener cannot lock more; raise its memlock limit", syscall.ENOMEM)
	}
	return errors.New("the listener could not set up a queue pair; see its log")
}
