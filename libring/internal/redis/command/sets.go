package command

import (
	"cmp"
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// A set is a table of members that have no values.

func setCommands() []*Command {
	const read, grow, shrink = ReadOnly, Write | DenyOOM, Write
	const keys, store = "key [key ...]", "destination key [key ...]"
	return []*Command{
		onCollections("sadd", -3, grow|Fast, oneKey, sadd, "key member [member ...]", "Adds members to a set."),
		onCollections("srem", -3, shrink|Fast, oneKey, srem, "key member [member ...]", "Removes members from a set."),
		onCollections("smove", 4, shrink|Fast, twoKeys, smove, "source destination member", "Moves a member from one set to another."),
		onCollections("spop", -2, shrink|Fast, oneKey, spop, "key [count]", "Removes and returns random members."),
		onCollections("scard", 2, read|Fast, oneKey, scard, "key", "Returns the number of members."),
		onCollections("sismember", 3, read|Fast, oneKey, sismember, "key member", "Says whether a set has a member."),
		onCollections("smismember", -3, read|Fast, oneKey, smismember, "key member [member ...]", "Says which of some members a set has."),
		onCollections("smembers", 2, read, oneKey, replyCombined(firstSet), "key", "Returns all the members."),
		onCollections("srandmember", -2, read, oneKey, srandmember, "key [count]", "Returns random members, which may repeat if count is negative."),
		onCollections("sscan", -3, read, oneKey, sscan, "key cursor [MATCH pattern] [COUNT n]", "Walks a set's members."),
		onCollections("sinter", -2, read, allKeys, replyCombined(intersectSets), keys, "Returns the members that are in all the sets."),
		onCollections("sunion", -2, read, allKeys, replyCombined(uniteSets), keys, "Returns the members that are in any of the sets."),
		onCollections("sdiff", -2, read, allKeys, replyCombined(subtractSets), keys, "Returns the members of the first set that are in no other."),
		onCollections("sinterstore", -3, grow, allKeys, storeCombined(intersectSets), store, "Stores what SINTER would return."),
		onCollections("sunionstore", -3, grow, allKeys, storeCombined(uniteSets), store, "Stores what SUNION would return."),
		onCollections("sdiffstore", -3, grow, allKeys, storeCombined(subtractSets), store, "Stores what SDIFF would return."),
		onCollections("sintercard", -3, read, countedKeys(1), sintercard, "numkeys key [key ...] [LIMIT n]", "Counts the members that are in all the sets."),
	}
}

func membersOf(set *shard.Collection) members.Table { return members.In(&set.Tree) }

func sadd(c *Call, args [][]byte) {
	set, ok := c.OpenCollection(args[1], keytype.Set)
	if !ok || !c.allFit(args[2:]) {
		return
	}
	var added int64
	for _, member := range args[2:] {
		if c.Spend(ItemWork + len(member)); membersOf(set).Add(member, nil) {
			added++
		}
	}
	c.Save(set)
	c.Int(added)
}

func srem(c *Call, args [][]byte) {
	set, ok := c.OpenCollection(args[1], keytype.Set)
	if !ok {
		return
	}
	var removed int64
	for _, member := range args[2:] {
		if c.Spend(ItemWork); membersOf(set).Delete(member) {
			removed++
		}
	}
	c.Save(set)
	c.Int(removed)
}

func smove(c *Call, args [][]byte) {
	source, ok := c.OpenCollection(args[1], keytype.Set)
	if !ok {
		return
	}
	if !source.Exists {
		c.Int(0)
		return
	}
	destination, ok := c.OpenCollection(args[2], keytype.Set)
	if !ok {
		return
	}
	found := membersOf(source).Has(args[3])
	if found && destination != source {
		membersOf(source).Delete(args[3])
		membersOf(destination).Add(args[3], nil)
		c.Save(source)
		c.Save(destination)
	}
	c.Bool(found)
}

func spop(c *Call, args [][]byte) {
	if len(args) > 3 {
		c.Fail(errSyntax)
		return
	}
	count, counted := int64(1), len(args) == 3
	if counted {
		var ok bool
		if count, ok = parseInt(args[2]); !ok || count < 0 {
			c.Fail("ERR value is out of range, must be positive")
			return
		}
	}
	set, ok := c.OpenCollection(args[1], keytype.Set)
	switch {
	case !ok:
		return
	case counted && count >= int64(set.Len()):
		replyMembers(c, firstSet(c, []members.Table{membersOf(set)}, 0))
		if set.Exists {
			c.Discard(set)
		}
		return
	case counted:
		c.Buf = c.Proto.AppendSet(c.Buf, int(count))
	case !set.Exists:
		c.Null()
		return
	}
	for range count {
		rank := c.Random().IntN(set.Len())
		member, _ := membersOf(set).At(rank)
		c.Bulk(member)
		set.DeleteRange(rank, rank+1)
		c.Spend(ItemWork)
	}
	c.Save(set)
}

func scard(c *Call, args [][]byte) {
	if set, ok := c.ReadCollection(args[1], keytype.Set); ok {
		c.Int(int64(set.Len()))
	}
}

func sismember(c *Call, args [][]byte) {
	if set, ok := c.ReadCollection(args[1], keytype.Set); ok {
		c.Bool(membersOf(set).Has(args[2]))
	}
}

func smismember(c *Call, args [][]byte) {
	set, ok := c.ReadCollection(args[1], keytype.Set)
	if !ok {
		return
	}
	c.Array(len(args) - 2)
	for _, member := range args[2:] {
		c.Bool(membersOf(set).Has(member))
		c.Spend(ItemWork)
	}
}

func srandmember(c *Call, args [][]byte) {
	if len(args) > 3 {
		c.Fail(errSyntax)
		return
	}
	var count int64
	if len(args) == 3 {
		var ok bool
		if count, _, ok = randomCountArgs(c, args[2:], ""); !ok {
			return
		}
	}
	switch set, ok := c.ReadCollection(args[1], keytype.Set); {
	case !ok:
	case len(args) == 2:
		replyRandomMember(c, membersOf(set))
	default:
		replyRandomMembers(c, membersOf(set), count, nil)
	}
}

func sscan(c *Call, args [][]byte) {
	cursor, ok := cursorArg(c, args[2])
	if !ok {
		return
	}
	if set, ok := c.ReadCollection(args[1], keytype.Set); ok {
		scanMembers(c, args, cursor, membersOf(set), nil)
	}
}

// replyMembers replies with a set. Redis keeps a small set of integers in rising order,
// and programs have come to rely on that.
func replyMembers(c *Call, list [][]byte) {
	const mostSorted = 512
	notInteger := func(member []byte) bool {
		_, ok := parseInt(member)
		return !ok
	}
	if len(list) <= mostSorted && !slices.ContainsFunc(list, notInteger) {
		slices.SortFunc(list, func(a, b []byte) int {
			x, _ := parseInt(a)
			y, _ := parseInt(b)
			return cmp.Compare(x, y)
		})
	}
	c.Buf = c.Proto.AppendSet(c.Buf, len(list))
	for _, member := range list {
		c.Bulk(member)
	}
}
