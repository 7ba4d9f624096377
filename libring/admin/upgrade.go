package admin

import (
	"context"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// LatestClusterVersion returns the highest cluster version that the nodes and
// leaders of this release speak.
func LatestClusterVersion() int { return int(cluster.Latest) }

// FinishUpgrade raises the cluster version to the one that every node and leader
// speaks. New formats and features are in use from then on, and no process can go
// back to an older release. It returns [ErrInvalid] while an old program still
// runs, and changes nothing in a cluster that is up to date, so it is safe to
// repeat after [ErrUnknown]. [Client.Status] shows the versions.
func (c *Client) FinishUpgrade(ctx context.Context) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.UpgradeFinish})
	return err
}
