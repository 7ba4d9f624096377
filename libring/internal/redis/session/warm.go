package session

import "github.com/ringkv/ring/libring/internal/engine/node"

// warm has the node prefetch the keys of the next commands of a pipeline, so that
// their cache misses overlap. It returns how many bytes of data it has looked at.
// It takes each command's first argument for a key and checks little, since a
// wrong guess does no harm.
func (sv *Server) warm(data []byte) (seen int) {
	var keys [node.WarmBatch][]byte
	n := 0
	for n < len(keys) {
		key, end := firstArgument(data, seen)
		if end == 0 {
			break
		}
		keys[n], n, seen = key, n+1, end
	}
	if n > 1 {
		sv.node.Warm(keys[:n])
	}
	if n < len(keys) {
		return len(data)
	}
	return seen
}

// firstArgument skims the short multibulk request at data[at:]. end is zero if
// there is no whole one.
func firstArgument(data []byte, at int) (arg []byte, end int) {
	const maxArgs = 8
	count, at := skimLength(data, at, '*')
	if at == 0 || count > maxArgs {
		return nil, 0
	}
	for i := range count {
		var size int
		if size, at = skimLength(data, at, '$'); at == 0 || at+size+2 > len(data) {
			return nil, 0
		}
		if i == 1 {
			arg = data[at : at+size]
		}
		at += size + 2
	}
	return arg, at
}

func skimLength(data []byte, at int, mark byte) (n, next int) {
	if at >= len(data) || data[at] != mark {
		return 0, 0
	}
	for i := at + 1; i < min(len(data), at+8); i++ {
		if data[i] == '\r' {
			return n, i + 2
		}
		n = n*10 + int(data[i]&15)
	}
	return 0, 0
}
