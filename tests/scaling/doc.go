// Package scaling tests plans and handoffs on real processes.
package scaling
