package shard

// TicketState says what to do with a reply.
type TicketState uint8

// The states of a ticket.
const (
	// Pending: hold the reply.
	Pending TicketState = iota
	// Ready: send it.
	Ready
	// Void: the command had no effect, and its reply cannot be trusted.
	Void
	// Unknown: the command's writes may or may not last.
	Unknown
)

// Ticket says when a transaction's reply may leave. The zero Ticket is ready.
type Ticket struct {
	s     *Shard
	turn  uint64
	first wait
	// rest is needed only when more than one memgest is involved.
	rest  *moreWaits
	wrote bool
}

// wait is over when a primary has committed a batch.
type wait struct {
	pr  *primary
	seq uint64
}

// A memgest is deleted only once no key depends on its log.
func (w wait) over() bool { return w.pr == nil || w.pr.deleted || w.pr.Committed() >= w.seq }

type moreWaits struct {
	waits []wait
	moves []*move
}

func (t *Ticket) more() *moreWaits {
	if t.rest == nil {
		t.rest = &moreWaits{}
	}
	return t.rest
}

func (t *Ticket) add(w wait) {
	if t.first.pr == nil {
		t.first = w
	} else {
		t.more().waits = append(t.more().waits, w)
	}
}

func (t *Ticket) addMove(m *move) { t.more().moves = append(t.more().moves, m) }

// State returns the ticket's state. Any but Pending is final.
func (t Ticket) State() TicketState {
	switch {
	case t.s == nil || t.s.lease.covers(t.turn) && t.first.over() && t.rest.over():
		return Ready
	case t.s.closed:
		return t.Abandon()
	}
	return Pending
}

// Abandon returns the state of a ticket that is given up on while pending.
func (t Ticket) Abandon() TicketState {
	if t.wrote {
		return Unknown
	}
	return Void
}

func (m *moreWaits) over() bool {
	if m == nil {
		return true
	}
	for len(m.waits) > 0 && m.waits[0].over() {
		m.waits = m.waits[1:]
	}
	for len(m.moves) > 0 && m.moves[0].done {
		m.moves = m.moves[1:]
	}
	return len(m.waits)+len(m.moves) == 0
}
