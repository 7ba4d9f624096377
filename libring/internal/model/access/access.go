// Package access says who may do what on a client port. Its values never
// change once made, so that a reload can swap them whole, and they hold no
// password, only its hash.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
)

// Level is what a user may do. Each includes those before it.
type Level uint8

// The levels.
const (
	Read Level = iota + 1
	Write
	Admin
)

// Digest is the SHA-256 of a password, as in a Redis ACL. It is a fast hash
// because a node checks it on the thread that serves everyone.
type Digest [sha256.Size]byte

// Hash returns a password's digest.
func Hash(password []byte) Digest { return sha256.Sum256(password) }

// User is one name that clients may log in under.
type User struct {
	Name     string
	Password Digest
	Level    Level
	// Prefixes limit the user to the keys that start with one of them. Without
	// any, the user has every key.
	Prefixes []string
}

// Reaches reports whether key is one of u's. A nil user reaches every key.
func (u *User) Reaches(key []byte) bool {
	if !u.Confined() {
		return true
	}
	for _, prefix := range u.Prefixes {
		if len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix {
			return true
		}
	}
	return false
}

// Confined reports whether u is limited to some prefixes.
func (u *User) Confined() bool { return u != nil && len(u.Prefixes) > 0 }

// Users are the users by name. With none, nobody has to log in.
type Users map[string]*User

// Login returns the user with this name and password, or nil. It does the same
// work whether or not the name exists.
func (us Users) Login(name, password []byte) *User {
	given, u := Hash(password), us[string(name)]
	var want Digest
	if u != nil {
		want = u.Password
	}
	if subtle.ConstantTimeCompare(given[:], want[:]) != 1 {
		return nil
	}
	return u
}
