// Package ring is the Go client of Ring, a strongly consistent in-memory
// key-value store in which each key is replicated or erasure-coded as its
// memgest says.
//
// Keys and values are any bytes, empty included. Every operation on a key is
// linearizable. [Client.Do] runs the commands for lists, hashes and the other Redis
// types. [Client.Admin] manages memgests and reports the cluster's health.
//
// # Concurrency
//
// Share one [Client] among all goroutines. It keeps one connection to each
// node and pipelines whatever requests are ready at the same time.
//
// # Failures
//
// The client follows the cluster's map through failovers and restarts. It
// resends reads, and writes that are known to have had no effect, until the
// context or the default timeout ends. It never resends a write that may have
// taken effect: that fails with [ErrUnknown]. Any other error from a write
// means that the write did not happen and never will.
package ring
