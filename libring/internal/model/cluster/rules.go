package cluster

import "time"

// Rules choose memgests for keys. The lists are replaced, never changed in place.
type Rules struct {
	// Prefixes are sorted longest first.
	Prefixes     []PrefixRule      `msgpack:"prefixes"`
	Temperatures []TemperatureRule `msgpack:"temperatures"`
}

// PrefixRule says where new keys go that start with Prefix.
type PrefixRule struct {
	Prefix  string    `msgpack:"prefix"`
	Memgest MemgestID `msgpack:"memgest"`
}

// TemperatureRule moves the keys that start with Prefix from Hot to Cold when
// they have gone unused for Idle, and back when they are used Hits times in a
// short while. A memgest is in at most one such rule.
type TemperatureRule struct {
	Prefix string        `msgpack:"prefix"`
	Hot    MemgestID     `msgpack:"hot"`
	Cold   MemgestID     `msgpack:"cold"`
	Idle   time.Duration `msgpack:"idle"`
	Hits   int           `msgpack:"hits"`
	// AllowWeaker lets a move lower the failures that a key survives.
	AllowWeaker bool `msgpack:"allow_weaker"`
}

// Memgests lists the memgests that the rules name.
func (r *Rules) Memgests() (ids []MemgestID) {
	for _, p := range r.Prefixes {
		ids = append(ids, p.Memgest)
	}
	for _, t := range r.Temperatures {
		ids = append(ids, t.Hot, t.Cold)
	}
	return ids
}
