package command

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/resp"
)

func keyspaceCommands() []*Command {
	const read = ReadOnly | Fast
	return []*Command{
		routed("scan", -2, ReadOnly, scan, "cursor [MATCH pattern] [COUNT n] [TYPE type]",
			"Walks this node's keys. Every key that stays on this node throughout is returned, through plans and handovers too.").tip("request_policy:special"),
		routed("keys", 2, ReadOnly, listKeys, "pattern", "Lists this node's keys. It runs in steps, so it is not a snapshot.").tip(everyNode),
		routed("randomkey", 1, ReadOnly, randomkey, "", "Returns one of this node's keys.").tip(everyNode),
		routed("dbsize", 1, read, dbsize, "", "Counts this node's keys. That may include some that have expired but are not yet collected.").tip(everyNodeSum),
		routed("flushdb", -1, Write, flush, "[ASYNC | SYNC]",
			"Deletes this node's keys, in steps, and answers when done. A key written meanwhile may stay. If slots leave the node meanwhile, the answer is UNKNOWN.").tip(everyNodeOK),
		routed("flushall", -1, Write, flush, "[ASYNC | SYNC]", "The same as FLUSHDB.").tip(everyNodeOK),
	}
}

// stepWork ends a step early if its keys are large or costly to match.
const stepWork = 4 << 20

// Walk is a command that covers all of a node's keys. There may be millions, so
// it runs in steps, between which the node does its other work. It is not atomic.
//
// A plan can move a key from one of the node's shards to another between two
// steps. A walk therefore does not take the shards one by one. It goes through
// all of them together in the order of the keys' hashes, which is the same in
// every shard, and so meets each key that stays on the node exactly once.
type Walk struct {
	// Step is given a transaction on each of the node's shards. If one of them
	// cannot commit, p is put back as it was and the step is tried again.
	Step func(c *Call, shards []*shard.Tx, p *Progress) (done bool)
	// Reply follows the last step, once all that it saw and wrote is committed.
	Reply func(c *Call, p *Progress)
	// Deletes marks a walk that deletes the Progress.Count keys that it meets. It
	// starts again if the node gains slots, and fails if the node loses any.
	Deletes bool
}

// Progress is what a Walk keeps from one step to the next.
type Progress struct {
	// Position is the hash at which the next step starts.
	Position uint32
	// Count is a number of keys, and Found is them as elements of a reply.
	Count int64
	Found []byte

	// begun is set by the commands whose first step differs from the rest.
	begun bool
	// wrapped: RANDOMKEY has gone from the last position to the first.
	wrapped bool
	// cursor is what SCAN will return.
	cursor uint64
	// metCollection: RING.SCAN WITHVALUES has found a key that is no string.
	metCollection bool
}

func (p *Progress) addKey(item shard.Item) {
	p.Count++
	p.Found = resp.AppendBulk(p.Found, item.Key)
}

func replyFound(c *Call, p *Progress) {
	c.Array(int(p.Count))
	c.Encoded(p.Found)
}

// visit looks at about count keys from p.Position on, and moves that past them.
// It calls each with those that match and that the user may see.
func visit(c *Call, shards []*shard.Tx, p *Progress, count int, match *glob, each func(*shard.Tx, shard.Item)) (done bool) {
	limit := c.Work + stepWork
	p.Position, done = shard.Scan(shards, p.Position, count, func(tx *shard.Tx, item shard.Item) bool {
		if c.Client.User.Reaches(item.Key) && match.match(item.Key) {
			each(tx, item)
		}
		c.Spend(ItemWork + 4*len(item.Key) + len(item.Value) + match.work(len(item.Key)))
		return c.Work < limit
	})
	if !done {
		// The scan may have stepped over this many expired or hidden keys instead.
		c.Spend(max(0, count*ItemWork-(c.Work-(limit-stepWork))))
	}
	return done
}

func dbsize(c *Call, _ [][]byte) {
	c.Router.Walk(Walk{
		Step: func(c *Call, shards []*shard.Tx, p *Progress) bool {
			if p.begun || c.Client.User.Confined() || slices.ContainsFunc(shards, (*shard.Tx).HasUncountedKeys) {
				p.begun = true
				return visit(c, shards, p, c.StepKeys, nil, func(*shard.Tx, shard.Item) { p.Count++ })
			}
			for _, tx := range shards {
				p.Count += tx.Count()
			}
			return true
		},
		Reply: func(c *Call, p *Progress) { c.Int(p.Count) },
	})
}

func listKeys(c *Call, args [][]byte) {
	match, ok := globArg(c, args[1])
	if !ok {
		return
	}
	c.Router.Walk(Walk{
		Step: func(c *Call, shards []*shard.Tx, p *Progress) bool {
			return visit(c, shards, p, c.StepKeys, match, func(_ *shard.Tx, item shard.Item) { p.addKey(item) })
		},
		Reply: replyFound,
	})
}

// randomkey returns the first key after a random position, or else the first of all.
func randomkey(c *Call, _ [][]byte) {
	c.Router.Walk(Walk{
		Step: func(c *Call, shards []*shard.Tx, p *Progress) bool {
			if !p.begun {
				p.begun, p.Position = true, c.random.Uint32()
			}
			count := 16
			if c.Client.User.Confined() {
				count = c.StepKeys
			}
			atEnd := visit(c, shards, p, count, nil, func(_ *shard.Tx, item shard.Item) {
				if p.Count == 0 {
					p.addKey(item)
				}
			})
			if p.Count > 0 || atEnd && p.wrapped {
				return true
			}
			p.wrapped = p.wrapped || atEnd
			return false
		},
		Reply: func(c *Call, p *Progress) {
			if p.Count == 0 {
				c.Null()
			} else {
				c.Encoded(p.Found)
			}
		},
	})
}

func flush(c *Call, args [][]byte) {
	if len(args) > 2 || (len(args) == 2 && !is(args[1], "sync") && !is(args[1], "async")) {
		c.Fail(errSyntax)
		return
	}
	c.Router.Walk(Walk{Deletes: true, Step: flushStep, Reply: func(c *Call, _ *Progress) { c.OK() }})
}

func flushStep(c *Call, shards []*shard.Tx, p *Progress) (done bool) {
	type doomed struct {
		tx   *shard.Tx
		item shard.Item
	}
	// A transaction must not be written while it is being scanned.
	var keys []doomed
	done = visit(c, shards, p, c.StepKeys, nil, func(tx *shard.Tx, item shard.Item) { keys = append(keys, doomed{tx, item}) })
	for _, key := range keys {
		c.Tx = key.tx
		c.Delete(key.item)
	}
	c.Tx = nil
	p.Count += int64(len(keys))
	return done
}
