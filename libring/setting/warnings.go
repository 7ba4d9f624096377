package setting

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// PrefixWarning says why a key prefix probably does not mean what was intended,
// or returns "". Keys may hold any bytes, so such a prefix is still valid.
func PrefixWarning(prefix string) string {
	switch star := strings.IndexByte(prefix, '*'); {
	case star == 0:
		return fmt.Sprintf("the prefix %.64q is not a pattern, and matches only keys that start with a real *", prefix)
	case star > 0:
		return fmt.Sprintf("the prefix %.64q is not a pattern, and matches only keys with a real * in them; did you mean %.64q?", prefix, prefix[:star])
	case strings.HasPrefix(prefix, "~"), strings.HasPrefix(prefix, "^"):
		return fmt.Sprintf("the prefix %.64q is not a pattern, and matches only keys that start with a real %c; did you mean %.64q?", prefix, prefix[0], prefix[1:])
	case utf8.ValidString(prefix) && strings.TrimFunc(prefix, invisible) != prefix:
		return fmt.Sprintf("the prefix %.64q starts or ends with a space or an invisible character, which keys must have too", prefix)
	}
	return ""
}

// PasswordWarning says why a password is probably not the one that was
// intended, or returns "". It shows nothing of the password.
func PasswordWarning(password string) string {
	switch {
	case !utf8.ValidString(password):
		return "the password is not UTF-8, so the same letters typed elsewhere will not match it; save it as UTF-8"
	case strings.Contains(password, "\n"):
		return "the password has several lines, which all count as part of it; keep only one"
	case strings.TrimFunc(password, invisible) != password:
		return "the password starts or ends with a space or an invisible character, which counts as part of it; remove it unless it is meant"
	}
	return ""
}

func invisible(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }
