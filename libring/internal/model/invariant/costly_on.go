//go:build invariants

package invariant

// Costly turns on the checks that recount or walk a whole structure. The build
// tag "invariants" sets it, and the simulator is run with that tag.
const Costly = true
