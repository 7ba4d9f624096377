// Package upgrade holds Ring to its two promises about releases: programs that were
// written against one keep working, and what one stored opens whole. It builds the
// released programs from git history, and keeps files that they wrote in testdata.
//
// Every change to a format goes behind a cluster version, and into these tests.
package upgrade
