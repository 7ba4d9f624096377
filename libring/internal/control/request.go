package control

import (
	"fmt"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// stallLimit is how many failure timeouts a request may make no progress.
const stallLimit = 15

// request is an admin request that has not been answered.
type request struct {
	adminmsg.Request
	id    uint64
	draft *draft
	// started moves forward whenever progress changes.
	started  time.Duration
	progress int64
	// begun is the map in which a long operation started.
	begun uint64
	// reply is held until the nodes have map visible, so that the caller's next
	// command sees the change.
	reply   *adminmsg.Reply
	visible uint64
}

func (r *request) succeed(body []byte) {
	r.reply, r.visible, r.started = &adminmsg.Reply{Body: body}, r.draft.m.Version, r.draft.now
}

func (r *request) fail(code adminmsg.Code, format string, args ...any) {
	r.reply = &adminmsg.Reply{Code: code, Message: fmt.Sprintf(format, args...)}
}

// stalled reports whether progress has stood still for too long.
func (r *request) stalled(progress int64) bool {
	if progress != r.progress {
		r.progress, r.started = progress, r.draft.now
	}
	return r.draft.now-r.started > stallLimit*r.draft.timeout()
}

// memgest returns a memgest, or fails the request.
func (r *request) memgest(name string) *cluster.Memgest {
	mg := r.draft.m.MemgestNamed(name)
	if mg == nil {
		var names []string
		for _, other := range r.draft.m.Memgests {
			names = append(names, other.Name)
		}
		r.fail(adminmsg.NotFound, "no such memgest %q; there are %s", name, strings.Join(names, ", "))
	}
	return mg
}

func body[T any](v *T) []byte {
	b, err := cluster.Marshal(v)
	if err != nil {
		panic(fmt.Sprintf("control: cannot encode a reply: %v", err))
	}
	return b
}
