package leaders_test

import (
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestSeatsReturnHomeAfterARollingRestart(t *testing.T) {
	harness.Long(t)
	s := start(t, harness.Options{Leaders: 1, Env: []string{"RING_FAILURE_TIMEOUT=1s"}})
	homes := s.WaitReady().Groups[0].Seats
	s.fill("rep1")
	s.fill("srs32")
	for _, name := range s.Names() {
		s.Stop(name)
		s.Start(name)
		s.WaitReady()
	}
	s.WaitStatus("every seat to be at home", func(status admin.Status) bool {
		return slices.EqualFunc(status.Groups[0].Seats, homes, func(is, home admin.Seat) bool { return is.Node == home.Node && is.Heir == "" })
	})
	s.requireKeys("rep1")
	s.requireKeys("srs32")
}
