package admin

import "github.com/ringkv/ring/libring/internal/model/view"

// Health sums up a cluster.
type Health = view.Health

// The states of health, from best to worst.
const (
	// OK means that every memgest survives all that its scheme states.
	OK = view.OK
	// Degraded means that every key is served, with less redundancy.
	Degraded = view.Degraded
	// Unavailable means that some slots are not being served.
	Unavailable = view.Unavailable
	// Lost means that data is gone and the loss has not been accepted.
	Lost = view.Lost
)

// Status is the leader's view of the cluster.
type Status = view.Status

// Node is one process.
type Node = view.Node

// Store is the memory that a node gives to one memgest in one seat.
type Store = view.Store

// Slice is a run of slots, both ends included, and who coordinates it.
type Slice = view.Slice

// Group is a set of seats that code together, shards first. One with no seats
// has been retired.
type Group = view.Group

// Seat names the node in one position, if any, and the one taking over from it.
type Seat = view.Seat

// Memgest is a named scheme and its state.
type Memgest = view.Memgest

// Loss says that keys of one memgest in some slots may be gone.
type Loss = view.Loss

// Scrubbing is the schedule of scrubs, and the result of the last that finished.
type Scrubbing = view.Scrubbing

// Scrub is the result of checking redundancy against the data.
type Scrub = view.Scrub

// Mismatch is one block that disagreed with the rest.
type Mismatch = view.Mismatch
