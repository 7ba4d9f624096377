package reload

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestARefusalIsRetriedThoughNoFileChanges(t *testing.T) {
	path := filepath.Join(t.TempDir(), "certificate")
	write := func(text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("old")
	var running Files
	if _, err := running.Text(path); err != nil {
		t.Fatal(err)
	}
	write("new")

	verdicts := make(chan error)
	go Follow(t.Context(), running, nil, slog.New(slog.DiscardHandler), func(files *Files) func() error {
		_, _ = files.Text(path)
		return func() error { return <-verdicts }
	})
	for attempt, verdict := range []error{errors.New("not yet valid"), nil} {
		select {
		case verdicts <- verdict:
		case <-time.After(poll / 2):
			t.Fatalf("attempt %d never came", attempt+1)
		}
	}
}
