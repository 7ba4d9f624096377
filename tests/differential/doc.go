// Package differential checks Ring against Debian's Redis: the same seeded
// commands must get the same replies, and Redis's own tools must work.
//
// Its tests need redis-server and redis-tools, and the build tag "debian".
package differential
