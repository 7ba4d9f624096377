package slicing

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// roster is the nodes of a plan, numbered in order of name.
type roster struct {
	s, d   int
	nodes  []Node
	number map[string]int
	domain []int // by node

	coordinators, holders []int
	// hosts says, by domain, whether it has a node for redundant seats.
	hosts []bool
	// hostQuota is how many of a group's shards may lie in such domains and
	// still leave d of them for its redundant seats.
	hostQuota int
}

func newRoster(nodes []Node, s, d int) (*roster, error) {
	if s < 1 || d < 0 {
		return nil, fmt.Errorf("a group cannot have %d shards and %d redundant seats; give it at least 1 and 0", s, d)
	}
	r := &roster{s: s, d: d, nodes: slices.Clone(nodes), number: map[string]int{}}
	slices.SortFunc(r.nodes, func(a, b Node) int { return compareNames(a.Name, b.Name) })
	domains := map[string]int{}
	for i, n := range r.nodes {
		if n.Name == "" {
			return nil, errors.New("a node has no name; give each its own")
		}
		if _, twice := r.number[n.Name]; twice {
			return nil, fmt.Errorf("node %q is listed twice; give each node its own name", n.Name)
		}
		if err := checkWeight(n.Name, n.Weight); err != nil {
			return nil, fmt.Errorf("node %w", err)
		}
		if _, ok := domains[n.Domain]; !ok {
			domains[n.Domain] = len(domains)
			r.hosts = append(r.hosts, false)
		}
		r.number[n.Name] = i
		r.domain = append(r.domain, domains[n.Domain])
		if n.Coordinates {
			r.coordinators = append(r.coordinators, i)
		} else {
			r.holders = append(r.holders, i)
			r.hosts[r.domain[i]] = true
		}
	}
	return r, r.checkDomains()
}

// compareNames puts coord-9 before coord-10.
func compareNames(a, b string) int {
	if len(a) != len(b) {
		return len(a) - len(b)
	}
	return strings.Compare(a, b)
}

func (r *roster) checkDomains() error {
	coordinating, hosting := r.countDomains(r.coordinators), r.countDomains(r.holders)
	switch {
	case coordinating < r.s:
		return fmt.Errorf("a group needs %d coordinators in distinct domains and there would be %d in %d domains; keep or add a coordinator in another domain", r.s, len(r.coordinators), coordinating)
	case hosting < r.d:
		return fmt.Errorf("a group needs %d parity nodes in distinct domains and there would be %d in %d domains; keep or add a parity node in another domain", r.d, len(r.holders), hosting)
	case len(r.hosts) < r.s+r.d:
		return fmt.Errorf("a group's %d seats need a domain each and there would be %d domains; keep or add a node in another domain", r.s+r.d, len(r.hosts))
	}
	r.hostQuota = min(r.s, hosting-r.d)
	for _, n := range r.coordinators {
		if r.hostQuota == 0 && r.hosted(n) {
			return fmt.Errorf("coordinator %q can join no group, because every group needs its domain %q for a parity node; add a parity node in another domain, or move the coordinator", r.nodes[n].Name, r.nodes[n].Domain)
		}
	}
	return nil
}

func (r *roster) countDomains(nodes []int) int {
	seen := map[int]bool{}
	for _, n := range nodes {
		seen[r.domain[n]] = true
	}
	return len(seen)
}

// hosted reports whether a coordinator counts against hostQuota.
func (r *roster) hosted(node int) bool { return r.hosts[r.domain[node]] }

// find returns the node with this name and role, or nobody.
func (r *roster) find(name string, coordinates bool) int {
	if n, ok := r.number[name]; ok && r.nodes[n].Coordinates == coordinates {
		return n
	}
	return nobody
}

// clashes reports whether a node shares a domain with any of the seats.
func (r *roster) clashes(seats []int, node int) bool {
	return slices.ContainsFunc(seats, func(n int) bool { return n != nobody && r.domain[n] == r.domain[node] })
}

// admits reports whether a coordinator can join these others in a group.
func (r *roster) admits(others []int, node int) bool {
	if node == nobody || r.clashes(others, node) {
		return false
	}
	hosted := 0
	for _, n := range others {
		if r.hosted(n) {
			hosted++
		}
	}
	return !r.hosted(node) || hosted < r.hostQuota
}
