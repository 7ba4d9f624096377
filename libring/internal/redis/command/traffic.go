package command

import (
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// Traffic returns the server's counters.
func (sv *Server) Traffic() vitals.Traffic {
	t := sv.traffic
	t.Connections, t.Commands = sv.lastID, sv.commands
	t.Hits, t.Misses, t.Writes = sv.lookups.hits, sv.lookups.misses, sv.lookups.writes
	return t
}

// CountTurn records how long a turn of the driver took.
func (sv *Server) CountTurn(d time.Duration) { sv.traffic.Turns.Add(d) }

// countError files an error reply under its first word.
func (sv *Server) countError(text string) {
	code, _, _ := strings.Cut(text, " ")
	i := 0
	for i < len(vitals.ErrorCodes)-1 && vitals.ErrorCodes[i] != code {
		i++
	}
	sv.traffic.Errors[i]++
}

// reportTraffic adds to INFO what ring-client top makes its rates from.
func (sv *Server) reportTraffic(r *report) {
	t := sv.Traffic()
	var errors int64
	for _, n := range t.Errors {
		errors += n
	}
	r.number("total_net_input_bytes", t.Received)
	r.number("total_net_output_bytes", t.Sent)
	r.number("total_error_replies", errors)
	r.number("ring_keys_written", t.Writes)
	r.number("ring_reply_waits", int64(t.Waits.Count()))
	r.number("ring_reply_wait_usec", int64(t.Waits.Micros))
	r.number("ring_busy_usec", int64(t.Turns.Micros))
	r.number("ring_uptime_usec", (sv.node.Now().Mono - sv.started).Microseconds())
}
