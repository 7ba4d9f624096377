// Package observe checks what an operator sees of real processes: metrics,
// probes, systemd's notifications, ring-client top and the leader's page.
//
// The tests of the page and of the alert rules need Chromium and promtool, and
// the build tag "debian".
package observe
