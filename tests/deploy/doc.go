// Package deploy tests how Ring is installed and operated: the packages, the
// units, the scripts for many hosts, and the manual's commands as written.
// Most of it needs root and the build tag "debian".
package deploy
