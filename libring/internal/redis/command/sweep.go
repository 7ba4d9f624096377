package command

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// A step visits about stepKeys keys, or fewer if their bytes, and the work
	// of matching them, reach stepWork.
	stepKeys = 2048
	stepWork = 4 << 20
)

const errPartFlushed = "UNKNOWN only some of the keys were deleted, so send the command again; it stopped at: "

// sweep is a command that covers every shard of the node. It takes one step,
// a transaction of its own, each time that it is fed, so it is not atomic and
// never keeps the node from its other work for long.
type sweep struct {
	// legs[0] is where the next step starts.
	legs []leg
	// ticket is the last step's. The next step waits for it, which paces a
	// flush to what the redundant nodes can take.
	ticket shard.Ticket
	// changed: an earlier step wrote, so no error can claim to have had no effect.
	changed bool

	// What the steps have gathered: a number, and that many bulk strings.
	count int64
	found []byte
}

// leg is a shard, named by one of its slots, and a position in it.
type leg struct {
	slot uint16
	from uint32
}

// sweeper is the part of a sweep that differs between commands.
type sweeper struct {
	writes bool
	// step works on s.tx, adds to w, and says where to go on in this shard.
	step func(s *Session, w *sweep, from uint32) (next uint32, done bool)
	// enough, if set, ends the sweep early.
	enough func(w *sweep) bool
	reply  func(s *Session, w *sweep)
}

// formed reports whether the node knows which shards it has.
func (sv *Server) formed() bool {
	m := sv.node.Map()
	return m != nil && m.Formed()
}

// shardLegs starts at the beginning of each of the node's shards.
func (sv *Server) shardLegs() (legs []leg) {
	for _, slot := range slices.Sorted(slices.Values(sv.node.Slots())) {
		legs = append(legs, leg{slot: slot})
	}
	return legs
}

// runSweep takes the next step of the session's sweep, or the first of a new one.
func (s *Session) runSweep(plan func(*Server) []leg, how sweeper) delay {
	if s.sweep == nil {
		if !s.sv.formed() {
			return s.park(forOwner)
		}
		s.sweep = &sweep{legs: plan(s.sv)}
	}
	w := s.sweep
	why, problem := s.step(w, how)
	switch {
	case why != notParked:
		return why
	case problem == "":
		how.reply(s, w)
		s.hold(w.ticket, w.changed)
	case w.changed:
		s.doubted = true
		s.fail(errPartFlushed + problem)
	default:
		s.fail(problem)
	}
	s.sweep = nil
	return notParked
}

// step returns a delay, an error, or neither once the sweep is complete.
func (s *Session) step(w *sweep, how sweeper) (why delay, problem string) {
	wait := func(why delay) (delay, string) {
		if s.outOfPatience(why) {
			return notParked, why.refusal()
		}
		return why, ""
	}
	switch w.ticket.State() {
	case shard.Pending:
		return wait(forStep)
	case shard.Void, shard.Unknown:
		return notParked, errVoid
	}
	w.ticket = shard.Ticket{}
	if len(w.legs) == 0 {
		return notParked, ""
	}
	tx, route := s.sv.node.Begin(w.legs[0].slot)
	switch route {
	case node.Hold:
		return wait(forOwner)
	case node.Moved:
		return notParked, "TRYAGAIN a shard left this node during the command"
	}
	before := *w
	s.tx = tx
	next, done := how.step(s, w, w.legs[0].from)
	s.tx = nil
	ticket, outcome := tx.Commit()
	if outcome != shard.Done {
		if *w = before; outcome == shard.Retry {
			return wait(forData)
		}
		return notParked, refusal(outcome)
	}
	s.parkedSince = s.sv.node.Now().Mono
	w.ticket, w.changed, w.legs[0].from = ticket, how.writes && w.count > 0, next
	if done {
		w.legs = w.legs[1:]
	}
	switch {
	case len(w.found) > s.sv.maxBatch:
		return notParked, s.errLongReply()
	case len(w.legs) == 0 || (how.enough != nil && how.enough(w)):
		return notParked, ""
	}
	return forStep, ""
}

// visit is tx.Scan over the user's keys that match, for at most one step's work.
func (s *Session) visit(from uint32, count int, pattern glob, each func(shard.Item)) (next uint32, done bool) {
	limit, tail := s.work+stepWork, pattern.tail()
	return s.tx.Scan(from, count, func(item shard.Item) bool {
		if s.user.Reaches(item.Key) && pattern.match(item.Key) {
			each(item)
		}
		s.work += itemWork + len(item.Value) + len(pattern) + len(item.Key)*(1+tail)
		return s.work < limit
	})
}

func (w *sweep) addKey(item shard.Item) {
	w.count++
	w.found = resp.AppendBulk(w.found, item.Key)
}

func (s *Session) dbsize([][]byte) delay {
	return s.runSweep((*Server).shardLegs, sweeper{
		step: func(s *Session, w *sweep, from uint32) (uint32, bool) {
			if s.user.Confined() {
				return s.visit(from, stepKeys, nil, func(shard.Item) { w.count++ })
			}
			w.count += s.tx.Count()
			return 0, true
		},
		reply: func(s *Session, w *sweep) { s.integer(w.count) },
	})
}

func (s *Session) keys(args [][]byte) delay {
	pattern, ok := s.globArg(args[1])
	if !ok {
		return notParked
	}
	return s.runSweep((*Server).shardLegs, sweeper{
		step: func(s *Session, w *sweep, from uint32) (uint32, bool) {
			return s.visit(from, stepKeys, pattern, w.addKey)
		},
		reply: func(s *Session, w *sweep) {
			s.array(int(w.count))
			s.out = append(s.out, w.found...)
		},
	})
}

// randomLegs visits the shards in a random order, each from a random position
// and then from its beginning.
func (sv *Server) randomLegs() (legs []leg) {
	shards := sv.shardLegs()
	for _, i := range sv.random.Perm(len(shards)) {
		legs = append(legs, leg{shards[i].slot, sv.random.Uint32()}, shards[i])
	}
	return legs
}

func (s *Session) randomkey([][]byte) delay {
	return s.runSweep((*Server).randomLegs, sweeper{
		step: func(s *Session, w *sweep, from uint32) (uint32, bool) {
			count := 16
			if s.user.Confined() {
				count = stepKeys
			}
			return s.visit(from, count, nil, func(item shard.Item) {
				if w.count == 0 {
					w.addKey(item)
				}
			})
		},
		enough: func(w *sweep) bool { return w.count > 0 },
		reply: func(s *Session, w *sweep) {
			if s.out = append(s.out, w.found...); w.count == 0 {
				s.null()
			}
		},
	})
}

func (s *Session) flush(args [][]byte) delay {
	if len(args) > 2 || (len(args) == 2 && !is(args[1], "sync") && !is(args[1], "async")) {
		s.fail(errSyntax)
		return notParked
	}
	return s.runSweep((*Server).shardLegs, sweeper{
		writes: true,
		step: func(s *Session, w *sweep, from uint32) (uint32, bool) {
			var items []shard.Item
			next, done := s.visit(from, stepKeys, nil, func(item shard.Item) { items = append(items, item) })
			for _, item := range items {
				s.drop(item)
			}
			w.count += int64(len(items))
			return next, done
		},
		reply: func(s *Session, _ *sweep) { s.ok() },
	})
}
