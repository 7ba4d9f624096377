//go:build !invariants

package invariant

// Costly is false in the programs that users run, so the compiler drops every
// check that is behind it.
const Costly = false
