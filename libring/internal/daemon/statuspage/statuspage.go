// Package statuspage is the leader's one page: a read-only picture of the
// cluster.
//
// The server draws everything, through html/template, so a name is only ever
// text. The script just fetches the page again. There is no inline style or
// script and nothing from another origin, and the policy forbids them.
package statuspage

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"sync"
	"time"

	"github.com/ringkv/ring/libring/admin"
)

const policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

//go:embed page.html page.css page.js icon.svg
var files embed.FS

// View is what the page shows.
type View struct {
	Status admin.Status
	// Plan is set while one runs.
	Plan admin.Plan
	// At is when the active leader gave them; zero if it never has.
	At time.Time
	// Problem says why there is nothing newer.
	Problem string
}

var layout = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page.html").Funcs(template.FuncMap{
		"bytes": showBytes, "number": showNumber, "percent": percent[int64], "count": count,
	}).ParseFS(files, "page.html"))
})

// Handler serves the page at / and its assets beside it.
func Handler(leader, version string, view func() View) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) {
		var html bytes.Buffer
		if err := layout().Execute(&html, newPage(leader, version, view())); err != nil {
			http.Error(w, "cannot draw the page: "+err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", policy)
		_, _ = html.WriteTo(w)
	})
	for name, kind := range map[string]string{"page.css": "text/css", "page.js": "text/javascript", "icon.svg": "image/svg+xml"} {
		mux.HandleFunc("/"+name, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", kind+"; charset=utf-8")
			http.ServeFileFS(w, r, files, name)
		})
	}
	return mux
}
