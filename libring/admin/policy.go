package admin

import (
	"context"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// Policy is the rules by which keys find their memgests.
type Policy = view.Policy

// PrefixRule sends a new key that names no memgest to Memgest, if Prefix is the
// longest that it starts with.
type PrefixRule = view.PrefixRule

// TemperatureRule moves keys that start with Prefix from Hot to Cold once they
// have gone unused for Idle, and back once they are used Hits times within a third
// of that, or a minute if that is less. Zero Hits never moves them back.
type TemperatureRule = view.TemperatureRule

// Policy returns the rules.
func (c *Client) Policy(ctx context.Context) (Policy, error) {
	return ask[Policy](ctx, c, adminmsg.Request{Op: adminmsg.Policy})
}

// SetPrefixRule adds a rule, or replaces the one with the same prefix. Keys that
// exist stay where they are.
func (c *Client) SetPrefixRule(ctx context.Context, rule PrefixRule) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.SetPrefix, Prefix: rule.Prefix, Name: rule.Memgest})
	return err
}

// ClearPrefixRule removes a rule, or returns [ErrInvalid] if there is none.
func (c *Client) ClearPrefixRule(ctx context.Context, prefix string) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.ClearPrefix, Prefix: prefix})
	return err
}

// SetTemperatureRule adds a rule, or replaces the one with the same hot memgest.
// A memgest can be in only one, and Idle is at least a second.
func (c *Client) SetTemperatureRule(ctx context.Context, rule TemperatureRule) error {
	_, err := c.send(ctx, adminmsg.Request{
		Op: adminmsg.SetTemperature, Name: rule.Hot, MoveTo: rule.Cold,
		Prefix: rule.Prefix, Idle: rule.Idle, Hits: rule.Hits, Force: rule.AllowWeaker,
	})
	return err
}

// ClearTemperatureRule removes the rule with this hot memgest, or returns
// [ErrInvalid] if there is none.
func (c *Client) ClearTemperatureRule(ctx context.Context, hot string) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.ClearTemperature, Name: hot})
	return err
}
