package datanode

import (
	"context"
	"fmt"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/backup"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/redis/session"
)

const maxAdmins = 64

// forwardAdmin takes a RING.ADMIN payload to the leader. The answer is always
// posted, because the session is in the middle of Feed.
func (d *driver) forwardAdmin(s *session.Session, payload []byte) {
	c := d.clients.all[s]
	refuse := func(code adminmsg.Code, format string, args ...any) {
		reply := adminmsg.Reply{Code: code, Message: fmt.Sprintf(format, args...)}
		d.loop.Post(func() { c.answerAdmin(reply) })
	}
	var request adminmsg.Request
	if err := cluster.Unmarshal(payload, &request); err != nil {
		refuse(adminmsg.Invalid, "cannot read the admin request (%v); send it with ring-client or the Go admin package", err)
		return
	}
	if d.admins >= maxAdmins {
		refuse(adminmsg.Unavailable, "this node already has %d admin requests under way; try again later", maxAdmins)
		return
	}
	d.admins++
	ctx, cancel := context.WithCancel(d.background)
	c.cancelAdmin = cancel
	d.tasks.Go(func() {
		defer cancel()
		reply, reached := d.leaders.Admin(ctx, request)
		d.loop.Post(func() {
			d.admins--
			if !reached && request.Op == adminmsg.Status {
				reply = d.localStatus(reply.Message)
			}
			if m := d.core.Map(); !reached && request.Op == adminmsg.LeaderBackup && m != nil {
				reply = backup.Reply(m)
			}
			c.answerAdmin(reply)
		})
	})
}

func (c *client) answerAdmin(reply adminmsg.Reply) {
	if c.closed {
		return
	}
	payload, err := cluster.Marshal(&reply)
	if err != nil {
		c.clients.log.Error("cannot encode an admin reply", "error", err)
		c.close()
		return
	}
	c.cancelAdmin = nil
	c.session.AdminReply(payload)
	c.touch()
	c.enqueue()
}
