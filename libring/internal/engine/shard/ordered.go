package shard

// ordered is a map that remembers the order of insertion, so that the simulator can
// replay a run. It searches its few entries, and builds an index only once it has many.
type ordered[K comparable, V any] struct {
	keys   []K
	values []V
	index  map[K]int
}

// find returns the value of a key, or nil. It is valid until the next add.
func (o *ordered[K, V]) find(key K) *V {
	if o.index != nil {
		if i, ok := o.index[key]; ok {
			return &o.values[i]
		}
		return nil
	}
	for i := range o.keys {
		if o.keys[i] == key {
			return &o.values[i]
		}
	}
	return nil
}

// add appends a key that is not there yet.
func (o *ordered[K, V]) add(key K, value V) *V {
	const searchable = 16
	o.keys, o.values = append(o.keys, key), append(o.values, value)
	if o.index == nil && len(o.keys) > searchable {
		o.index = make(map[K]int)
	}
	for i := len(o.index); o.index != nil && i < len(o.keys); i++ {
		o.index[o.keys[i]] = i
	}
	return &o.values[len(o.values)-1]
}

func (o *ordered[K, V]) reset() {
	const keep = 1024
	clear(o.values)
	if o.keys, o.values, o.index = o.keys[:0], o.values[:0], nil; cap(o.keys) > keep {
		o.keys, o.values = nil, nil
	}
}
