package view

import "time"

// Policy is the rules by which keys find their memgests.
type Policy struct {
	Prefixes     []PrefixRule      `json:"prefixes"`
	Temperatures []TemperatureRule `json:"temperatures"`
}

// PrefixRule sends a new key that names no memgest to Memgest, if Prefix is the
// longest that it starts with.
type PrefixRule struct {
	Prefix  string `json:"prefix"`
	Memgest string `json:"memgest"`
}

// TemperatureRule moves keys that start with Prefix from Hot to Cold once they
// have gone unused for Idle, and back once they are used Hits times within a third
// of that, or a minute if that is less. Zero Hits never moves them back.
type TemperatureRule struct {
	Prefix string        `json:"prefix"`
	Hot    string        `json:"hot"`
	Cold   string        `json:"cold"`
	Idle   time.Duration `json:"idle_ns"`
	Hits   int           `json:"hits"`
	// AllowWeaker lets a move lower the failures that a key survives.
	AllowWeaker bool `json:"allow_weaker"`
}
