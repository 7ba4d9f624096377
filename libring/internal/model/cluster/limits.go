package cluster

// The largest key and value that any node can store, whatever its flags say.
const (
	MaxKey   = 1 << 20
	MaxValue = 256 << 20
)
