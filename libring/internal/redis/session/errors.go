package session

import (
	"fmt"

	"github.com/ringkv/ring/libring/internal/engine/shard"
)

// Errors that Redis has are spelled as it spells them, since clients match on
// the text.
const (
	errCrossSlot = "CROSSSLOT Keys in request don't hash to the same slot"
	errNoAuth    = "NOAUTH Authentication required."

	errDown    = "CLUSTERDOWN The cluster is down: this node cannot serve the slot and knows of none that can; see ring-client status"
	errBusy    = "TRYAGAIN the key is still being recovered or moved; the command had no effect"
	errVoid    = "TRYAGAIN this node could not confirm its answer; the command had no effect"
	errUnknown = "UNKNOWN this node could not confirm the write, which may or may not take effect; read the key to find out"
	errOOM     = "OOM command not allowed when used memory > 'maxmemory'."
	errLost    = "LOST more nodes failed than a scheme survives, and this key may have been there; see ring-client status and accept-loss"
	errClosing = "ERR no such memgest: it is being deleted; name another"

	errSlotsLeft   = "TRYAGAIN slots left this node during the command, and their keys may live on at their new coordinator"
	errPartFlushed = "UNKNOWN only some of the keys were deleted, so send the command again; it stopped at: "
)

// errOutcome is the error for an outcome other than Done and Retry.
func errOutcome(outcome shard.Outcome) string {
	switch outcome {
	case shard.OOM:
		return errOOM
	case shard.Lost:
		return errLost
	default:
		return errClosing
	}
}

func (m *memory) errNoRoom() string {
	return fmt.Sprintf("OOM no room for the reply within --max-client-memory (%d bytes), so the command had no effect; ask for less at a time, or raise that limit", m.limit)
}

func (m *memory) errOverLimit() string {
	return fmt.Sprintf("OOM this connection's requests and unread replies do not fit --max-client-memory (%d bytes), so this command had no effect and the connection will close; "+
		"send shorter pipelines, read replies as they come, or raise that limit", m.limit)
}
