package command

import (
	"math"
	"strconv"

	"github.com/ringkv/ring/libring/internal/engine/collection/stream"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// pendingWork is the work of changing one pending entry, which has two rows; see ItemWork.
const pendingWork = 4 * ItemWork

// existingGroup opens a stream and its group, or replies with the error.
func existingGroup(c *Call, key, name []byte) (openGroup, bool) {
	col, ok := c.ReadCollection(key, keytype.Stream)
	if !ok {
		return openGroup{}, false
	}
	s := findGroup(col, name)
	if !s.found {
		c.Fail(errNoKeyOrGroup(key, name))
	}
	return s, s.found
}

func xack(c *Call, args [][]byte) {
	col, ok := c.ReadCollection(args[1], keytype.Stream)
	if !ok {
		return
	}
	switch s := findGroup(col, args[2]); {
	case !s.found:
		c.Int(0)
	case checkStreamIDs(c, args[3:]):
		var acknowledged int64
		for _, arg := range args[3:] {
			if id, _ := stream.ParseID(arg, 0); s.Acknowledge(s.group, id) {
				acknowledged++
			}
			c.Spend(pendingWork)
		}
		c.Int(acknowledged)
		c.Save(col)
	}
}

func xpending(c *Call, args [][]byte) {
	switch {
	case len(args) == 3:
		if s, ok := existingGroup(c, args[1], args[2]); ok {
			writePendingSummary(c, &s)
		}
	case len(args) < 6 || len(args) > 9:
		c.Fail(errSyntax)
	case !is(args[3], "idle"):
		listPending(c, args[1], args[2], 0, args[3:])
	default:
		if minIdle, ok := intArg(c, args[4]); ok && len(args) < 8 {
			c.Fail(errSyntax)
		} else if ok {
			listPending(c, args[1], args[2], minIdle, args[5:])
		}
	}
}

func writePendingSummary(c *Call, s *openGroup) {
	all := s.PendingIn(s.group, stream.ID{}, stream.MaxID)
	c.Array(4)
	c.Int(int64(all.Len()))
	if all.Len() == 0 {
		c.Null()
		c.Null()
		c.NullArray()
		return
	}
	writeStreamID(c, all.ID(0))
	writeStreamID(c, all.ID(all.Len()-1))
	start, owners := c.Mark(), 0
	for consumer := range s.Consumers(s.group) {
		if n := s.OwnedBy(consumer, stream.ID{}, stream.MaxID).Len(); n > 0 {
			c.Array(2)
			c.Bulk(consumer.Name)
			c.Text(strconv.Itoa(n))
			owners++
		}
		c.Spend(2 * ItemWork)
	}
	c.arraySince(start, owners)
}

// listPending is the long form of XPENDING. args are: start end count [consumer].
func listPending(c *Call, key, group []byte, minIdle int64, args [][]byte) {
	count, ok := intArg(c, args[2])
	if !ok {
		return
	}
	from, to, ok := streamIntervalArgs(c, args[0], args[1])
	if !ok {
		return
	}
	s, ok := existingGroup(c, key, group)
	if !ok {
		return
	}
	var list stream.PendingList
	if len(args) == 3 {
		list = s.PendingIn(s.group, from, to)
	} else if consumer, found := s.Consumer(s.group, args[3]); found {
		list = s.OwnedBy(consumer, from, to)
	}
	if count <= 0 || list.Len() == 0 {
		c.Array(0)
		return
	}
	start, listed := c.Mark(), 0
	for p := range list.All {
		c.Spend(ItemWork)
		if p.Idle(c.Now()) < minIdle {
			continue
		}
		c.Array(4)
		writeStreamID(c, p.ID)
		c.Bulk(s.Owner(p))
		c.Int(p.Idle(c.Now()))
		c.Int(p.Deliveries)
		if listed++; int64(listed) == count {
			break
		}
	}
	c.arraySince(start, listed)
}

// claim is a request of XCLAIM or XAUTOCLAIM.
type claim struct {
	minIdle int64
	// delivered is the time that the claimed entries get. deliveries is their new
	// count, unless it is negative.
	delivered, deliveries int64
	force, justID         bool
	lastID                stream.ID
}

// claimIntArg parses an integer, or replies with an error that says what it was for.
func claimIntArg(c *Call, arg []byte, what, command string) (int64, bool) {
	n, ok := parseInt(arg)
	if !ok {
		c.Fail("ERR Invalid " + what + " argument for " + command)
	}
	return n, ok
}

// parseOptions reads what follows the IDs of XCLAIM, or replies with the error.
func (k *claim) parseOptions(c *Call, options [][]byte) (ok bool) {
	for ok = true; ok && len(options) > 0; options = options[1:] {
		switch option := options[0]; {
		case is(option, "force"):
			k.force = true
		case is(option, "justid"):
			k.justID = true
		case is(option, "idle") && len(options) > 1:
			options = options[1:]
			k.delivered, ok = claimIntArg(c, options[0], "IDLE option", "XCLAIM")
			k.delivered = c.Now() - k.delivered
		case is(option, "time") && len(options) > 1:
			options = options[1:]
			k.delivered, ok = claimIntArg(c, options[0], "TIME option", "XCLAIM")
		case is(option, "retrycount") && len(options) > 1:
			options = options[1:]
			k.deliveries, ok = claimIntArg(c, options[0], "RETRYCOUNT option", "XCLAIM")
		case is(option, "lastid") && len(options) > 1:
			options = options[1:]
			k.lastID, ok = streamIDArg(c, options[0])
		default:
			c.Fail("ERR Unrecognized XCLAIM option '" + printable(option) + "'")
			return false
		}
	}
	// The client's clock may be ahead of the node's, which is no reason to fail.
	if k.delivered < 0 || k.delivered > c.Now() {
		k.delivered = c.Now()
	}
	return ok
}

// take gives a consumer an entry, which is in the stream, and writes it to the reply.
func (k *claim) take(c *Call, s *openGroup, consumer *stream.Consumer, p stream.Pending) {
	if k.deliveries >= 0 {
		p.Deliveries = k.deliveries
	} else if !k.justID {
		p.Deliveries++
	}
	s.Assign(*consumer, p.ID, k.delivered, p.Deliveries)
	consumer.Active = c.Now()
	if k.justID {
		writeStreamID(c, p.ID)
	} else {
		fields, _ := s.Get(p.ID)
		writeStreamEntry(c, p.ID, fields)
	}
}

func xclaim(c *Call, args [][]byte) {
	s, ok := existingGroup(c, args[1], args[2])
	if !ok {
		return
	}
	k := claim{delivered: c.Now(), deliveries: -1}
	if k.minIdle, ok = claimIntArg(c, args[4], "min-idle-time", "XCLAIM"); !ok {
		return
	}
	var ids []stream.ID
	for _, arg := range args[5:] {
		id, ok := stream.ParseID(arg, 0)
		if !ok {
			break
		}
		ids = append(ids, id)
	}
	if !k.parseOptions(c, args[5+len(ids):]) || !c.Fits(len(args[3])) {
		return
	}
	if s.group.LastDelivered.Less(k.lastID) {
		s.group.LastDelivered = k.lastID
		s.SaveGroup(s.group)
	}
	consumer, _ := s.EnsureConsumer(s.group, args[3], c.Now())
	start, claimed := c.Mark(), 0
	for _, id := range ids {
		switch p, pending := s.Pending(s.group, id); {
		case !s.Has(id):
			s.Acknowledge(s.group, id)
		case pending && p.Idle(c.Now()) >= k.minIdle:
			k.take(c, &s, &consumer, p)
			claimed++
		case !pending && k.force:
			k.take(c, &s, &consumer, stream.Pending{ID: id, Deliveries: 1})
			claimed++
		}
		c.Spend(pendingWork)
	}
	c.arraySince(start, claimed)
	consumer.Seen = c.Now()
	s.SaveConsumer(consumer)
	c.Save(s.col)
}

// autoclaimArgs reads XAUTOCLAIM's arguments, or replies with the error.
func autoclaimArgs(c *Call, args [][]byte) (k claim, from stream.ID, count int64, ok bool) {
	const defaultCount, maxCount = 100, math.MaxInt64 / 16
	k, count = claim{delivered: c.Now(), deliveries: -1}, defaultCount
	if k.minIdle, ok = claimIntArg(c, args[4], "min-idle-time", "XAUTOCLAIM"); ok {
		from, ok = streamStartArg(c, args[5])
	}
	for i := 6; ok && i < len(args); i++ {
		switch {
		case is(args[i], "justid"):
			k.justID = true
		case is(args[i], "count") && i+1 < len(args):
			i++
			if count, ok = parseInt(args[i]); !ok || count < 1 || count > maxCount {
				c.Fail("ERR COUNT must be > 0")
				ok = false
			}
		default:
			c.Fail(errSyntax)
			ok = false
		}
	}
	return k, from, count, ok
}

func xautoclaim(c *Call, args [][]byte) {
	k, from, count, ok := autoclaimArgs(c, args)
	if !ok {
		return
	}
	s, ok := existingGroup(c, args[1], args[2])
	if !ok || !c.Fits(len(args[3])) {
		return
	}
	consumer, _ := s.EnsureConsumer(s.group, args[3], c.Now())
	idle, removed, next := findIdle(c, &s, from, count, k.minIdle)
	c.Array(3)
	writeStreamID(c, next)
	c.Array(len(idle))
	for _, p := range idle {
		k.take(c, &s, &consumer, p)
	}
	c.Array(len(removed))
	for _, id := range removed {
		s.Acknowledge(s.group, id)
		writeStreamID(c, id)
	}
	c.Spend((len(idle) + len(removed)) * pendingWork)
	consumer.Seen = c.Now()
	s.SaveConsumer(consumer)
	c.Save(s.col)
}

// findIdle looks through a group's pending entries for up to count that are idle or no
// longer in the stream. next is where to go on from, or zero at the end.
func findIdle(c *Call, s *openGroup, from stream.ID, count, minIdle int64) (idle []stream.Pending, removed []stream.ID, next stream.ID) {
	const attemptsPerEntry = 10
	attempts := count * attemptsPerEntry
	for p := range s.PendingIn(s.group, from, stream.MaxID).All {
		switch {
		case attempts == 0 || int64(len(idle)+len(removed)) == count:
			return idle, removed, p.ID
		case !s.Has(p.ID):
			removed = append(removed, p.ID)
		case p.Idle(c.Now()) >= minIdle:
			idle = append(idle, p)
		}
		attempts--
		c.Spend(ItemWork)
	}
	return idle, removed, stream.ID{}
}
