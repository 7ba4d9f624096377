package datanode

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/vitals"
	"github.com/ringkv/ring/libring/internal/net/netloop"
)

func TestALoopThatDoesNotTurnGivesNoReading(t *testing.T) {
	loop, err := netloop.New() // Closing it would take the reading.
	if err != nil {
		t.Fatal(err)
	}
	p := NewProbe()
	p.idle <- &driver{loop: loop}
	for range 2 {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if _, err := p.Read(ctx); !errors.Is(err, vitals.ErrStuck) {
			t.Errorf("got %v", err)
		}
		cancel()
	}
}
