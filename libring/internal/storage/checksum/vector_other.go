//go:build !amd64

package checksum

const useVectors = false

func vectorSeal(_, _ []byte)           { panic("unreachable") }
func vectorFirstBad(_, _ []byte) int   { panic("unreachable") }
func vectorPart([]byte, uint64) uint64 { panic("unreachable") }
