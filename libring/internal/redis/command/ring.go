package command

import (
	"bytes"
	"fmt"
	"math/bits"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// memgestArg finds a memgest by name, or replies with the error.
func (s *Session) memgestArg(name []byte) (cluster.MemgestID, bool) {
	memgests := s.sv.node.Map().Memgests
	for i := range memgests {
		if m := &memgests[i]; m.Name == string(name) && !m.Closing {
			return m.ID, true
		}
	}
	var names []string
	for _, m := range memgests {
		if !m.Closing {
			names = append(names, m.Name)
		}
	}
	s.fail(fmt.Sprintf("ERR no such memgest %q; create it, or name one of: %s", name[:min(len(name), maxEcho)], strings.Join(names, ", ")))
	return 0, false
}

func (sv *Server) memgestName(id cluster.MemgestID) string {
	if m := sv.node.Map().Memgest(id); m != nil {
		return m.Name
	}
	return ""
}

// versionArg parses a version, or replies with the error.
func (s *Session) versionArg(arg []byte) (uint64, bool) {
	version, ok := parseUint(arg)
	if !ok {
		s.fail(errNotInteger)
	}
	return version, ok
}

func (s *Session) ringPut(args [][]byte) {
	var (
		memgest           cluster.MemgestID
		deadline          int64
		version           uint64
		conditional, keep bool
	)
	ok := s.fits(len(args[2]))
	for rest := args[3:]; ok && len(rest) > 0; rest = rest[2:] {
		if is(rest[0], "keep") {
			if keep, rest = true, rest[1:]; len(rest) == 0 {
				break
			}
		}
		word, hasNext := rest[0], len(rest) > 1
		switch unit := expiryNamed(word); {
		case hasNext && is(word, "memgest") && memgest == 0:
			memgest, ok = s.memgestArg(rest[1])
		case hasNext && unit != noExpiry && deadline == 0:
			deadline, ok = s.deadlineArg(unit, rest[1], "ring.put")
		case hasNext && is(word, "ifversion") && !conditional:
			version, ok = s.versionArg(rest[1])
			conditional = true
		default:
			s.fail(errSyntax)
			return
		}
	}
	if !ok {
		return
	}
	if conditional {
		// An absent key's Item has version zero.
		if old, _ := s.tx.Get(args[1]); old.Version != version {
			s.null()
			return
		}
	}
	s.integer(int64(s.put(args[1], args[2], memgest, deadline)))
	if keep {
		s.tx.Keep(args[1])
	}
}

func (s *Session) ringGet(args [][]byte) {
	item, found := s.read(args[1])
	if !found {
		s.null()
		return
	}
	s.array(4)
	s.bulk(item.Value)
	s.integer(int64(item.Version))
	s.text(s.sv.memgestName(item.Memgest))
	s.integer(item.Deadline)
}

func (s *Session) ringDel(args [][]byte) {
	if !is(args[2], "ifversion") {
		s.fail(errSyntax)
		return
	}
	version, ok := s.versionArg(args[3])
	if !ok {
		return
	}
	switch item, found := s.tx.Get(args[1]); {
	case !found:
		s.integer(0)
	case item.Version != version:
		s.integer(-1)
	default:
		s.drop(item)
		s.integer(1)
	}
}

func (s *Session) ringMove(args [][]byte) {
	keep := len(args) == 4 && is(args[3], "keep")
	if len(args) > 3 && !keep {
		s.fail(errSyntax)
		return
	}
	memgest, ok := s.memgestArg(args[2])
	if !ok {
		return
	}
	switch item, found := s.tx.Get(args[1]); {
	case !found:
		s.null()
	case item.Memgest == memgest:
		s.integer(int64(item.Version))
	default:
		s.integer(int64(s.put(args[1], item.Value, memgest, item.Deadline)))
		if keep {
			s.tx.Keep(args[1])
		}
	}
}

func (s *Session) ringStat(args [][]byte) {
	item, found := s.tx.Look(args[1])
	if !found {
		s.null()
		return
	}
	slot, memgest := keyslot.Of(args[1]), s.sv.node.Map().Memgest(item.Memgest)
	nodes, survives := s.sv.node.Placement(slot, item.Memgest)
	ttl := int64(-1)
	if item.Deadline != 0 {
		ttl = max(item.Deadline-s.now(), 0)
	}
	s.pairs(10)
	s.textField("memgest", memgest.Name)
	s.textField("scheme", memgest.Scheme.String())
	s.intField("version", int64(item.Version))
	s.intField("size", int64(len(item.Value)))
	s.intField("ttl_ms", ttl)
	s.intField("slot", int64(slot))
	s.text("nodes")
	s.texts(nodes)
	s.intField("survives", int64(survives))
	s.textField("kept", s.sv.memgestName(item.Kept))
	s.text("fallback")
	s.flag(item.Fallback)
}

func (s *Session) ringAdmin(args [][]byte) delay {
	switch {
	case s.sv.cfg.Admin == nil:
		s.fail("ERR this node does not forward admin requests; ask another")
	case len(args[1]) > maxText:
		s.fail(fmt.Sprintf("ERR admin request is too large: the limit is %d bytes; send it with ring-client", maxText))
	default:
		s.awaitingAdmin = true
		s.sv.cfg.Admin(s, bytes.Clone(args[1]))
	}
	return notParked
}

// wait is WAIT outside a MULTI. It lets the earlier replies go first, as it
// must anyway, since their outcome is part of its answer.
func (s *Session) wait(args [][]byte) delay {
	if s.holding() > 0 {
		return forReplies
	}
	if s.waitArgs(args) {
		s.integer(int64(s.survivable()))
		s.written, s.doubted = 0, false
	}
	return notParked
}

// waitInMulti is WAIT inside an EXEC, whose writes no other node has yet.
func (s *Session) waitInMulti(args [][]byte) {
	if s.waitArgs(args) {
		s.integer(0)
	}
}

func (s *Session) waitArgs(args [][]byte) bool {
	if _, ok := s.intArg(args[1]); !ok {
		return false
	}
	timeout, ok := parseInt(args[2])
	if !ok {
		s.fail("ERR timeout is not an integer or out of range")
	} else if timeout < 0 {
		s.fail("ERR timeout is negative")
	}
	return ok && timeout >= 0
}

// survivable is Ring's counterpart of a number of replicas: the node failures
// that all of the session's writes since its last WAIT survive now. With no
// such writes it speaks of the default memgest.
func (s *Session) survivable() int {
	slots := s.sv.node.Slots()
	if s.doubted || len(slots) == 0 {
		return 0
	}
	m, written := s.sv.node.Map(), s.written
	if written == 0 {
		written = 1 << m.Default
	}
	least := len(m.Nodes)
	for ; written != 0; written &= written - 1 {
		id := cluster.MemgestID(bits.TrailingZeros64(written))
		if m.Memgest(id) == nil {
			return 0
		}
		for _, slot := range slots {
			_, survives := s.sv.node.Placement(slot, id)
			least = min(least, survives)
		}
	}
	return max(least, 0)
}
