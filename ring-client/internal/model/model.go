// Package model is `ring-client model`: what a scheme or a placement would do,
// worked out instead of measured.
//
// Schemes are laid out by the cluster's own code, and layouts come from its own
// planner. Results depend only on the arguments. Only advise talks to a
// cluster, and only to read its shape.
package model

import (
	"fmt"
	"math"

	"github.com/ringkv/ring/libring/admin"
)

// Cmd is the command line of `ring-client model`.
type Cmd struct {
	Reliability reliabilityCmd `cmd:"" help:"The chance of losing data in a year, and availability, by scheme."`
	Memory      memoryCmd      `cmd:"" help:"The bytes that a key takes across the cluster, by scheme."`
	Cost        costCmd        `cmd:"" help:"The monthly price of a workload, by scheme."`
	Advise      adviseCmd      `cmd:"" help:"The cheapest scheme that is reliable enough on this cluster."`
	Placement   placementCmd   `cmd:"" help:"Compare placement strategies on simulated clusters."`
}

// usageError is a mistake in the flags or in a file that they name.
type usageError struct{ error }

// unmetError says that no scheme does what was asked.
type unmetError struct{ error }

func (usageError) ExitCode() int { return 2 }
func (unmetError) ExitCode() int { return 1 }

// The shape of the default group, and of the largest that a cluster allows.
const (
	usualShards, usualRedundant = 3, 2
	maxShards, maxRedundant     = 16, 8
)

// shape is how many seats of each kind a group has.
type shape struct {
	Shards    int `json:"shards"`
	Redundant int `json:"redundant"`
}

func (s shape) text() string { return fmt.Sprintf("%d+%d", s.Shards, s.Redundant) }

type shapeFlags struct {
	Shards    *int `placeholder:"S" help:"Shards (coordinators) in a group."`
	Redundant *int `placeholder:"D" help:"Redundant seats (parity nodes) in a group."`
}

// over returns the given shape, overridden by the flags that were set.
func (f shapeFlags) over(s shape) shape {
	if f.Shards != nil {
		s.Shards = *f.Shards
	}
	if f.Redundant != nil {
		s.Redundant = *f.Redundant
	}
	return s
}

func (f shapeFlags) checkShape() error {
	s := f.over(shape{usualShards, usualRedundant})
	return firstError(within("--shards", s.Shards, 1, maxShards), within("--redundant", s.Redundant, 0, maxRedundant))
}

// placed is a scheme, laid out on the seats of a group.
type placed struct {
	*admin.Scheme
	shape
}

func place(text string, s shape) (placed, error) {
	scheme, err := admin.PlaceScheme(text, s.Shards, s.Redundant)
	return placed{scheme, s}, err
}

// fitting lays out the schemes that fit a shape, and skips the others.
func fitting(texts []string, s shape) (schemes []placed) {
	for _, text := range texts {
		if p, err := place(text, s); err == nil {
			schemes = append(schemes, p)
		}
	}
	return schemes
}

// schemeArgs chooses the schemes to compare.
type schemeArgs struct {
	Schemes []string `arg:"" optional:"" sep:"none" name:"scheme" help:"Schemes, such as rep:3 or 'srs(3,2)'; by default, the usual ones. The group is 3+2, or the nearest that fits, unless flags say otherwise."`
	shapeFlags
}

func (a schemeArgs) place() ([]placed, error) {
	if len(a.Schemes) == 0 {
		s := a.over(shape{usualShards, usualRedundant})
		texts := []string{"rep(1)", "rep(2)", "rep(3)", "rep(3,ack=quorum)"}
		for m := 1; m <= min(s.Redundant, 3); m++ {
			texts = append(texts, fmt.Sprintf("srs(%d,%d)", s.Shards, m))
		}
		return fitting(append(texts, fmt.Sprintf("srs(%d,2,batch=1ms)", s.Shards), fmt.Sprintf("re(%d,1)", s.Shards)), s), nil
	}
	var schemes []placed
	for _, text := range a.Schemes {
		p, err := a.placeNearest(text)
		if err != nil {
			return nil, usageError{err}
		}
		schemes = append(schemes, p)
	}
	return schemes, nil
}

// placeNearest tries the usual group, then larger ones, then smaller ones.
func (f shapeFlags) placeNearest(text string) (placed, error) {
	for i := range maxShards {
		for d := usualRedundant; d <= maxRedundant; d++ {
			if p, err := place(text, f.over(shape{(usualShards-1+i)%maxShards + 1, d})); err == nil {
				return p, nil
			}
		}
	}
	return place(text, f.over(shape{usualShards, usualRedundant}))
}

// within refuses a number outside a range, and one that is not a number.
func within[T int | int64 | float64](name string, value, least, most T) error {
	if value < least || value > most || math.IsNaN(float64(value)) {
		return fmt.Errorf("%s is %v; use %v to %v", name, value, least, most)
	}
	return nil
}

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
