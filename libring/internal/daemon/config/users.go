package config

import (
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/setting"
	"github.com/ringkv/ring/libring/textfile"
)

// MaxPassword is the longest password, which must fit a request that is sent
// before logging in.
const MaxPassword = 1024

// User is a [[user]]. Its Password is set only if the file has the hash.
type User struct {
	access.User
	at, passwordFile, passwordEnv string
}

var levels = map[string]access.Level{"read": access.Read, "write": access.Write, "admin": access.Admin}

func (top *table) users() (users []User) {
	const sources = "password_file, password_env or password_sha256"
	for _, t := range top.each("user") {
		u := User{at: t.at(""), passwordFile: t.resolve(t.text("password_file")), passwordEnv: t.text("password_env")}
		u.Name, u.Level, u.Prefixes = t.text("name"), levels[strings.ToLower(strings.TrimSpace(t.text("access")))], t.texts("prefixes")
		hash := strings.TrimSpace(t.text("password_sha256"))
		if t.has("password") {
			t.fail("password", "a password does not go in this file; use %s", sources)
		}
		t.finish("name", "access")
		digest, err := hex.DecodeString(hash)
		copy(u.Password[:], digest)
		switch {
		case len(u.Name) > 64 || strings.ContainsFunc(u.Name, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }):
			t.fail("name", "user %.64q: a name is 1 to 64 bytes of printable text, with no space", u.Name)
		case slices.ContainsFunc(users, func(other User) bool { return other.Name == u.Name }):
			t.fail("name", "user %q is in the file twice", u.Name)
		case u.Level == 0:
			t.fail("access", `user %q: access must be "read", "write" or "admin"`, u.Name)
		case t.has("prefixes") && (len(u.Prefixes) == 0 || slices.Contains(u.Prefixes, "")):
			t.fail("prefixes", "user %q: prefixes is empty or has an empty one; leave it out to allow every key", u.Name)
		case slices.ContainsFunc(u.Prefixes, func(p string) bool { return strings.HasSuffix(p, "*") }):
			t.fail("prefixes", "user %q: a prefix is not a pattern; leave out the *", u.Name)
		case u.Level == access.Admin && u.Confined():
			t.fail("prefixes", "user %q: an admin manages every key, so it cannot have prefixes; add another user", u.Name)
		case len(slices.DeleteFunc([]string{u.passwordFile, u.passwordEnv, hash}, func(s string) bool { return s == "" })) != 1:
			t.fail("", "user %q needs exactly one of %s", u.Name, sources)
		case hash != "" && (err != nil || len(digest) != len(u.Password)):
			t.fail("password_sha256", "user %q: password_sha256 must be 64 hexadecimal digits, as sha256sum prints them", u.Name)
		case u.Password == access.Hash(nil):
			t.fail("password_sha256", "user %q: that is the hash of an empty password", u.Name)
		}
		for _, prefix := range u.Prefixes {
			t.warnOfPrefix("prefixes", prefix)
		}
		users = append(users, u)
	}
	return users
}

// LoadUsers fetches the passwords, and returns nil if the file has no users.
func (f *File) LoadUsers(files *reload.Files) (users access.Users, _ error) {
	for _, u := range f.Users {
		if u.passwordFile+u.passwordEnv != "" {
			password, source := os.Getenv(u.passwordEnv), "the variable that password_env names"
			if u.passwordFile != "" {
				text, err := files.Secret(u.passwordFile)
				if err != nil {
					return nil, fmt.Errorf("%s: user %q: password_file: %w", u.at, u.Name, err)
				}
				password, source = textfile.Password(text), u.passwordFile
			}
			if password == "" || len(password) > MaxPassword || strings.Contains(password, "\n") {
				return nil, fmt.Errorf("%s: user %q: %s must hold a password: one line of 1 to %d bytes", u.at, u.Name, source, MaxPassword)
			}
			if warning := setting.PasswordWarning(password); warning != "" {
				files.Warn("%s: user %q: in %s, %s", u.at, u.Name, source, warning)
			}
			u.Password = access.Hash([]byte(password))
		}
		if users == nil {
			users = access.Users{}
		}
		users[u.Name] = &u.User
	}
	return users, nil
}
