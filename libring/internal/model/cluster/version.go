package cluster

import "fmt"

// Version is a cluster version: the set of formats and features that every
// process of a cluster is known to have. It lets a cluster be upgraded one
// process at a time. Until an operator finishes the upgrade, a new program sends
// and stores nothing that a program of the cluster's version would misread, so
// any process can still go back.
type Version uint8

// The cluster versions. A release that adds a frame, changes a stored format or
// gives old fields a new meaning adds one here, and checks Map.Has before use.
const (
	// Version1 is that of a map or a process that states none.
	Version1 Version = 1
	// Version2 adds the frames with which a scrub checks locators, a holder says that
	// its memory is damaged, and a quorum leaves a silent holder behind.
	// It also adds collections: records of new types, and their pages.
	// Large strings are stored in padded records, which can be changed in place.
	Version2 Version = 2

	// Latest is the highest that this program speaks. A new cluster starts there.
	Latest = Version2
)

// OrFirst reads a version that was stored or sent, where zero stands for Version1.
func (v Version) OrFirst() Version { return max(v, Version1) }

// Has reports whether the cluster has reached a version.
func (m *Map) Has(v Version) bool { return m.ClusterVersion.OrFirst() >= v }

// Require returns the error for a feature that must wait for an upgrade, or nil
// if the cluster has reached the feature's version.
func (m *Map) Require(v Version, feature string) error {
	if m.Has(v) {
		return nil
	}
	return fmt.Errorf("%s needs cluster version %d and this cluster has version %d; upgrade every process, then run ring-client upgrade finish",
		feature, v, m.ClusterVersion.OrFirst())
}
