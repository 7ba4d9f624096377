// Package adminmsg defines the admin requests that a client sends, through
// any data node, to the leader, and the leader's replies.
package adminmsg

import "time"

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

	Policy           Op = "policy"
	SetPrefix        Op = "policy-prefix"            // Prefix, Name
	ClearPrefix      Op = "policy-prefix-clear"      // Prefix
	SetTemperature   Op = "policy-temperature"       // Name (hot), MoveTo (cold), Prefix, Idle, Hits, Force
	ClearTemperature Op = "policy-temperature-clear" // Name (hot)

	LeaderAdd    Op = "leader-add"    // Name, Addr
	LeaderRemove Op = "leader-remove" // Name
	LeaderBackup Op = "leader-backup" // answered with the file's bytes

	UpgradeFinish Op = "upgrade-finish"

	// Each of these is answered with the plan as it then stands.
	PlanAdd    Op = "plan-add"    // Name, Weight (zero means 1)
	PlanRemove Op = "plan-remove" // Name
	PlanWeight Op = "plan-weight" // Name, Weight
	PlanShow   Op = "plan-show"   // Strategy
	PlanCommit Op = "plan-commit" // Strategy
	PlanClear  Op = "plan-clear"
	PlanCancel Op = "plan-cancel"
)

// Request is one admin operation.
type Request struct {
	Op        Op     `msgpack:"op"`
	Name      string `msgpack:"name"`
	Scheme    string `msgpack:"scheme"`
	MoveTo    string `msgpack:"move_to"`
	Evictable bool   `msgpack:"evictable"`
	Repair    bool   `msgpack:"repair"`
	// Force makes AcceptLoss write off silent nodes whose data cannot be
	// recovered, and lets a temperature rule lower what a key survives.
	Force bool `msgpack:"force"`

	Prefix   string        `msgpack:"prefix"`
	Idle     time.Duration `msgpack:"idle"`
	Hits     int           `msgpack:"hits"`
	Weight   int           `msgpack:"weight"`
	Strategy string        `msgpack:"strategy"`
	Addr     string        `msgpack:"addr"`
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
	// a Status, Scrub, Policy or Plan, or for AcceptLoss the []Loss that was accepted.
	Body []byte `msgpack:"body"`
}
