// Package invariant stops a process whose state has become impossible. Ring
// survives a crash, but a node that goes on in such a state may acknowledge a
// write that it has lost, or pass wrong bytes to the nodes that protect it.
//
// Assert only what a bug alone can break. Input from clients, peers, files and
// the operating system gets an error instead.
package invariant

// Assert panics unless a rule holds. It is always on, so the condition must be
// cheap. The rule is a constant that says what should be true.
func Assert(holds bool, rule string) {
	if !holds {
		broken(rule)
	}
}

// broken is kept out of line, so that an inlined Assert costs only its test.
//
//go:noinline
func broken(rule string) { panic("broken invariant: " + rule) }
