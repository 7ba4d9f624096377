// Package config checks the configuration file of Ring's daemons. Unlike
// package server, it does not link the daemons into the program that uses it.
package config

import "github.com/ringkv/ring/libring/internal/daemon/options"

// Check returns the first fault that a daemon of any role would find in a
// configuration file, or in the files that it names. The warnings are about what
// a daemon would accept although it is probably a mistake.
//
// Check opens no port. Of the environment, only secrets and passwords count.
func Check(path string) (warnings []string, err error) { return options.CheckFile(path) }
