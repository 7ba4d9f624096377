package admin

import (
	"context"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/net/router"
)

// CreateOptions adjust [Client.CreateMemgest].
type CreateOptions struct {
	// Evictable lets the memgest shed its least recently used keys when a
	// node is at its memory limit.
	Evictable bool
}

// CreateMemgest adds a memgest with a scheme such as "rep(3)",
// "rep(3,ack=quorum)", "srs(3,2)", "srs(3,2,batch=1ms)" or "re(3,1)".
func (c *Client) CreateMemgest(ctx context.Context, name, scheme string, options CreateOptions) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.CreateMemgest, Name: name, Scheme: scheme, Evictable: options.Evictable})
	return err
}

// Memgests lists the memgests.
func (c *Client) Memgests(ctx context.Context) ([]Memgest, error) {
	status, err := c.Status(ctx)
	return status.Memgests, err
}

// Memgest describes one memgest.
func (c *Client) Memgest(ctx context.Context, name string) (Memgest, error) {
	memgests, err := c.Memgests(ctx)
	if err != nil {
		return Memgest{}, err
	}
	var names []string
	for _, m := range memgests {
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return Memgest{}, router.Fail(ErrNoMemgest, "no such memgest %.100q; the cluster has %q", name, names)
}

// SetDefaultMemgest chooses where a new key goes when its write names no memgest.
func (c *Client) SetDefaultMemgest(ctx context.Context, name string) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.DefaultMemgest, Name: name})
	return err
}

// SetEvictable says whether a memgest may shed keys at the memory limit.
func (c *Client) SetEvictable(ctx context.Context, name string, evictable bool) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.SetEvictable, Name: name, Evictable: evictable})
	return err
}

// DeleteOptions adjust [Client.DeleteMemgest].
type DeleteOptions struct {
	// MoveTo names the memgest that takes the keys.
	MoveTo string
}

// DeleteMemgest removes a memgest. If it holds keys and MoveTo is not set, the
// result is [ErrNotEmpty]. Moving the keys may take minutes, which the default
// timeout does not cut short.
func (c *Client) DeleteMemgest(ctx context.Context, name string, options DeleteOptions) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: name, MoveTo: options.MoveTo})
	return err
}
