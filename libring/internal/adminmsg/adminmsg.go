// Package adminmsg defines the admin requests that a client sends, through
// any data node, to the leader, and the leader's replies.
package adminmsg

// Op says what a request asks for.
type Op string

// The admin operations.
const (
	Status         Op = "status"
	CreateMemgest  Op = "memgest-create"  // Name, Scheme, Evictable
	DeleteMemgest  Op = "memgest-delete"  // Name, MoveTo
	DefaultMemgest Op = "memgest-default" // Name
	SetEvictable   Op = "memgest-evict"   // Name, Evictable
	AcceptLoss     Op = "accept-loss"     // Force
	Scrub          Op = "scrub"           // Repair
)

// Request is one admin operation.
type Request struct {
	Op        Op     `msgpack:"op"`
	Name      string `msgpack:"name"`
	Scheme    string `msgpack:"scheme"`
	MoveTo    string `msgpack:"move_to"`
	Evictable bool   `msgpack:"evictable"`
	Repair    bool   `msgpack:"repair"`
	// Force also writes off silent nodes whose data cannot be recovered.
	Force bool `msgpack:"force"`
}

// Code is the kind of a failure.
type Code string

// The kinds of failure. All but Unknown mean that the request had no effect.
const (
	Invalid     Code = "invalid"
	NotFound    Code = "not-found"
	Exists      Code = "exists"
	NotEmpty    Code = "not-empty"
	Unavailable Code = "unavailable"
	Unknown     Code = "unknown"
)

// Reply answers a Request. Code is empty on success.
type Reply struct {
	Code    Code   `msgpack:"code"`
	Message string `msgpack:"message"`
	// Body is what cluster.Marshal makes of one of the admin package's types:
	// a Status, a Scrub, or for AcceptLoss the []Loss that was accepted.
	Body []byte `msgpack:"body"`
}
