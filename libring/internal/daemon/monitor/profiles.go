package monitor

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"strings"
	"time"
)

const maxProfileSeconds = 600

// profiles serves what `go tool pprof` asks for. Importing net/http/pprof would
// also publish them on the default mux of any program that embeds a daemon.
func profiles(enabled bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		name := strings.TrimPrefix(r.URL.Path, "/debug/pprof/")
		switch profile := pprof.Lookup(name); {
		case !enabled:
			http.Error(w, "profiling is off; start the daemon with --pprof", http.StatusNotFound)
		case name == "profile":
			record(w, r, "30", pprof.StartCPUProfile, pprof.StopCPUProfile)
		case name == "trace":
			record(w, r, "1", trace.Start, trace.Stop)
		case profile != nil:
			debug, _ := strconv.Atoi(r.FormValue("debug"))
			if debug == 0 {
				w.Header().Set("Content-Type", "application/octet-stream")
			}
			_ = profile.WriteTo(w, debug) // The client has gone.
		default:
			if name != "" {
				w.WriteHeader(http.StatusNotFound)
			}
			_, _ = fmt.Fprintln(w, "Profiles: profile?seconds=N, trace?seconds=N, heap, allocs, goroutine, threadcreate. For text, add ?debug=1 to the last four.")
		}
	}
}

func record(w http.ResponseWriter, r *http.Request, byDefault string, start func(io.Writer) error, stop func()) {
	seconds, err := strconv.Atoi(cmp.Or(r.FormValue("seconds"), byDefault))
	if err != nil || seconds < 1 || seconds > maxProfileSeconds {
		http.Error(w, fmt.Sprint("seconds must be a number from 1 to ", maxProfileSeconds), http.StatusBadRequest)
		return
	}
	length := time.Duration(seconds) * time.Second
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(length + time.Minute))
	w.Header().Set("Content-Type", "application/octet-stream")
	if err := start(w); err != nil {
		http.Error(w, err.Error()+"; wait for the other recording to end", http.StatusConflict)
		return
	}
	defer stop()
	select {
	case <-time.After(length):
	case <-r.Context().Done():
	}
}
