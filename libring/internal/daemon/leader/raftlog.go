package leader

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// raftLogger sends Raft's log to slog.
func raftLogger(log *slog.Logger) hclog.Logger {
	l := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	l.RegisterSink(&raftSink{log: log.With("part", "raft"), seen: make(map[string]*handshake.Throttle)})
	return l
}

type raftSink struct {
	log *slog.Logger
	mu  sync.Mutex
	// seen throttles each message: Raft repeats itself while a leader is down.
	seen map[string]*handshake.Throttle
}

// Accept lowers every level by one. What Raft calls an error, such as a leader
// that does not answer, is what it exists to survive.
func (s *raftSink) Accept(_ string, from hclog.Level, message string, args ...any) {
	level := slog.LevelDebug
	switch from {
	case hclog.Trace:
		return
	case hclog.Warn:
		level = slog.LevelInfo
	case hclog.Error:
		level = slog.LevelWarn
	}
	ctx := context.Background()
	if !s.log.Enabled(ctx, level) || level > slog.LevelDebug && !s.allow(message) {
		return
	}
	attrs := make([]slog.Attr, 0, len(args)/2)
	for ; len(args) >= 2; args = args[2:] {
		value := args[1]
		if f, ok := value.(hclog.Format); ok && len(f) > 0 {
			value = fmt.Sprintf(fmt.Sprint(f[0]), f[1:]...)
		}
		attrs = append(attrs, slog.String(fmt.Sprint(args[0]), fmt.Sprint(value)))
	}
	s.log.LogAttrs(ctx, level, message, attrs...)
}

func (s *raftSink) allow(message string) bool {
	const maxMessages = 256
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.seen[message] == nil {
		if len(s.seen) == maxMessages {
			clear(s.seen)
		}
		s.seen[message] = new(handshake.Throttle)
	}
	return s.seen[message].Allow()
}
