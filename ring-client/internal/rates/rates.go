package rates

import (
	"strconv"
	"strings"
)

// Rates is what a node did in an interval, and its sizes at the end.
type Rates struct {
	Commands float64 `json:"commands_per_second"`
	Reads    float64 `json:"reads_per_second"`
	Hits     float64 `json:"hits_per_second"`
	Writes   float64 `json:"writes_per_second"`
	Errors   float64 `json:"errors_per_second"`
	In       float64 `json:"in_bytes_per_second"`
	Out      float64 `json:"out_bytes_per_second"`
	Peer     float64 `json:"peer_bytes_per_second"`
	// WaitMillis is the mean time that a reply was held for its commit.
	WaitMillis float64 `json:"wait_ms"`
	// Busy is the share of the time that the node's thread worked. In a total it
	// is the busiest node's.
	Busy    float64 `json:"busy"`
	Clients int64   `json:"clients"`
	Keys    int64   `json:"keys"`
	Memory  int64   `json:"memory_bytes"`

	waits float64 // a second; the weight of WaitMillis
}

func (r *Rates) add(o *Rates) {
	r.Commands, r.Reads, r.Hits, r.Writes = r.Commands+o.Commands, r.Reads+o.Reads, r.Hits+o.Hits, r.Writes+o.Writes
	r.Errors, r.In, r.Out, r.Peer = r.Errors+o.Errors, r.In+o.In, r.Out+o.Out, r.Peer+o.Peer
	r.Busy, r.Clients, r.Keys, r.Memory = max(r.Busy, o.Busy), r.Clients+o.Clients, r.Keys+o.Keys, r.Memory+o.Memory
	if o.waits > 0 {
		r.waits += o.waits
		r.WaitMillis += (o.WaitMillis - r.WaitMillis) * o.waits / r.waits
	}
}

// reading is one reply to INFO.
type reading struct {
	run     string
	size    int
	numbers map[string]int64
}

func parseInfo(text string) reading {
	r := reading{size: len(text), numbers: map[string]int64{}}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		switch name {
		case "run_id":
			r.run = value
		case "db0":
			value, _, _ = strings.Cut(strings.TrimPrefix(value, "keys="), ",")
		}
		if n, err := strconv.ParseUint(value, 10, 63); err == nil {
			r.numbers[name] = int64(n)
		}
	}
	return r
}

// between returns nil unless b follows a in one run of a node. It leaves out
// the meter's own connection and its one INFO.
func between(a, b reading) *Rates {
	rise := func(name string) float64 { return float64(max(b.numbers[name]-a.numbers[name], 0)) }
	seconds := rise("ring_uptime_usec") / 1e6
	if a.run == "" || a.run != b.run || seconds == 0 {
		return nil
	}
	rate := func(name string, own int) float64 { return max(rise(name)-float64(own), 0) / seconds }
	const request = len("*1\r\n$4\r\nINFO\r\n")
	reply := len("$\r\n\r\n") + len(strconv.Itoa(a.size)) + a.size
	r := &Rates{
		Commands: rate("total_commands_processed", 1), Hits: rate("keyspace_hits", 0), Writes: rate("ring_keys_written", 0),
		Errors: rate("total_error_replies", 0), In: rate("total_net_input_bytes", request), Out: rate("total_net_output_bytes", reply),
		Peer: rate("total_net_repl_output_bytes", 0), Busy: min(rate("ring_busy_usec", 0)/1e6, 1), waits: rate("ring_reply_waits", 0),
		Clients: max(b.numbers["connected_clients"]-1, 0), Keys: b.numbers["db0"], Memory: b.numbers["used_memory"],
	}
	r.Reads = r.Hits + rate("keyspace_misses", 0)
	if r.waits > 0 {
		r.WaitMillis = rise("ring_reply_wait_usec") / rise("ring_reply_waits") / 1000
	}
	return r
}
