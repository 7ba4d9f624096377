// Package schemes tests schemes, fallbacks and the policy's rules on real processes.
package schemes
