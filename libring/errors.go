package ring

import (
	"errors"
	"fmt"

	"github.com/ringkv/ring/libring/internal/net/router"
)

// Every error from this package matches exactly one of these under
// [errors.Is], and also the context's error if that ended the request. All but
// ErrUnknown mean that the request had no effect and never will.
var (
	// ErrUnknown means that a write may have taken effect, or may yet: the
	// context ended or the connection broke after it was sent, or its
	// coordinator was deposed.
	ErrUnknown = router.ErrUnknown
	// ErrNotFound means that there is no such key.
	ErrNotFound = errors.New("no such key")
	// ErrConflict means that the key's version is not the one required.
	ErrConflict = errors.New("the key is not at the required version")
	// ErrUnavailable means that no node served the request in time.
	ErrUnavailable = router.ErrUnavailable
	// ErrLost means that more nodes failed than a scheme survives, and that
	// the key may have been among the data lost.
	ErrLost = router.ErrLost
	// ErrOutOfMemory means that a node has no room for the write.
	ErrOutOfMemory = router.ErrOutOfMemory
	// ErrNoMemgest means that no memgest has the name given.
	ErrNoMemgest = router.ErrNoMemgest
	// ErrTooLarge means that the key or the value is over the cluster's limit.
	ErrTooLarge = router.ErrTooLarge
	// ErrWrongType means that the key holds another type than the request is for.
	ErrWrongType = router.ErrWrongType
	// ErrDenied means that a node refused the user or the password, wanted them
	// and got none, or does not let the user do this.
	ErrDenied = router.ErrDenied
	// ErrInvalid means that the request was refused for another reason, which
	// the error's text gives.
	ErrInvalid = router.ErrInvalid
	// ErrClosed means that the Client has been closed.
	ErrClosed = router.ErrClosed
)

// keyError says which operation on which key failed.
func keyError(op, key string, err error) error {
	const shown = 100
	if len(key) > shown {
		return fmt.Errorf("%s %q... (%d bytes): %w", op, key[:shown], len(key), err)
	}
	return fmt.Errorf("%s %q: %w", op, key, err)
}
