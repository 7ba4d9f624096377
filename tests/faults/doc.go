// Package faults tests real processes under kills, pauses, partitions, damaged
// memory and want of memory.
package faults
