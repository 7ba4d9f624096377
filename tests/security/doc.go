// Package security tests real processes' credentials, users and reloads. Every
// connection goes to a loopback port that the test has reserved.
package security
