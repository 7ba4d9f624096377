package cluster

import (
	"fmt"
	"regexp"
)

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)

// CheckMemgestName says why a memgest cannot have a name.
func CheckMemgestName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("memgest %q: a name is 1 to 64 letters, digits, dots, dashes and underscores, and starts with a letter or digit", name)
	}
	return nil
}
