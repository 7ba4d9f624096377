package admin

import (
	"context"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/setting"
)

// AddLeader makes a leader of the process that was started at addr with --join
// and this name. It returns once that has the log and a vote. [Client.Status]
// lists the leaders.
func (c *Client) AddLeader(ctx context.Context, name, addr string) error {
	parsed, err := setting.ParseAddress(addr)
	if err != nil {
		return router.Fail(ErrInvalid, "%v", err)
	}
	_, err = c.send(ctx, adminmsg.Request{Op: adminmsg.LeaderAdd, Name: name, Addr: parsed.String()})
	return err
}

// RemoveLeader takes a leader out, whether it is running or not. It is refused
// with [ErrInvalid] unless a majority of the rest is up.
func (c *Client) RemoveLeader(ctx context.Context, name string) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.LeaderRemove, Name: name})
	return err
}

// BackupLeaders returns the leaders' state as a file for ring-leader --restore.
// It holds no keys or values. While no leader is active, the data node that is
// asked gives its own copy.
func (c *Client) BackupLeaders(ctx context.Context) ([]byte, error) {
	return ask[[]byte](ctx, c, adminmsg.Request{Op: adminmsg.LeaderBackup})
}
