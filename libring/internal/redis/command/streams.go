package command

import (
	"bytes"
	"cmp"
	"math"

	"github.com/ringkv/ring/libring/internal/engine/collection/stream"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

func streamCommands() []*Command {
	const (
		read, grow, change = ReadOnly, Write | DenyOOM, Write | WakesNobody
		trimSyntax         = "MAXLEN | MINID [= | ~] threshold [LIMIT n]"
	)
	afterSubcommand := keysAt(2, 2, 1)
	return []*Command{
		onCollections("xadd", -5, grow|Fast, oneKey, xadd, "key [NOMKSTREAM] ["+trimSyntax+"] * | id field value [field value ...]", "Appends an entry to a stream."),
		onCollections("xlen", 2, read|Fast, oneKey, xlen, "key", "Returns the number of a stream's entries."),
		onCollections("xrange", -4, read, oneKey, xrange, "key start end [COUNT n]", "Returns a range of a stream's entries."),
		onCollections("xrevrange", -4, read, oneKey, xrevrange, "key end start [COUNT n]", "Returns a range of a stream's entries, newest first."),
		onCollections("xdel", -3, change|Fast, oneKey, xdel, "key id [id ...]", "Removes entries from a stream."),
		onCollections("xtrim", -4, change, oneKey, xtrim, "key "+trimSyntax, "Removes a stream's oldest entries."),
		onCollections("xsetid", -3, grow|Fast, oneKey, xsetid, "key last-id [ENTRIESADDED n] [MAXDELETEDID id]", "Sets a stream's last ID and counters."),
		onCollections("xread", -4, read|Blocking, KeyRange{}.and(streamsToRead, halfAfter("STREAMS", 1)), xread,
			"[COUNT n] [BLOCK ms] STREAMS key [key ...] id [id ...]", "Returns the entries that follow an ID in each stream, or waits for one."),
		onCollections("xreadgroup", -7, change|Blocking, KeyRange{}.and(streamsToRead, halfAfter("STREAMS", 4)), xreadgroup,
			"GROUP group consumer [COUNT n] [BLOCK ms] [NOACK] STREAMS key [key ...] id [id ...]", "Gives a consumer new entries, or waits for one, or repeats its pending ones."),
		onCollections("xack", -4, change|Fast, oneKey, xack, "key group id [id ...]", "Acknowledges pending entries."),
		onCollections("xpending", -3, read, oneKey, xpending, "key group [[IDLE ms] start end count [consumer]]", "Sums up or lists a group's pending entries."),
		onCollections("xclaim", -6, change|Fast, oneKey, xclaim,
			"key group consumer min-idle-ms id [id ...] [IDLE ms] [TIME unix-ms] [RETRYCOUNT n] [FORCE] [JUSTID] [LASTID id]", "Gives pending entries to another consumer."),
		onCollections("xautoclaim", -6, change|Fast, oneKey, xautoclaim, "key group consumer min-idle-ms start [COUNT n] [JUSTID]", "Finds idle pending entries, and gives them to another consumer."),
		container("xgroup", "Manages a stream's consumer groups.",
			onCollections("xgroup|create", -5, grow, afterSubcommand, xgroupCreate, "key group id | $ [MKSTREAM] [ENTRIESREAD n]", "Creates a consumer group."),
			onCollections("xgroup|setid", -5, Write, afterSubcommand, xgroupSetID, "key group id | $ [ENTRIESREAD n]", "Sets a group's last delivered ID."),
			onCollections("xgroup|destroy", 4, Write, afterSubcommand, xgroupDestroy, "key group", "Removes a group, with its consumers and pending entries."),
			onCollections("xgroup|createconsumer", 5, grow|WakesNobody, afterSubcommand, xgroupCreateConsumer, "key group consumer", "Adds a consumer to a group."),
			onCollections("xgroup|delconsumer", 5, change, afterSubcommand, xgroupDelConsumer, "key group consumer", "Removes a consumer, with its pending entries."),
		),
		container("xinfo", "Describes a stream and its consumer groups.",
			onCollections("xinfo|stream", -3, read, afterSubcommand, xinfoStream, "key [FULL [COUNT n]]", "Describes a stream."),
			onCollections("xinfo|groups", 3, read, afterSubcommand, xinfoGroups, "key", "Lists a stream's groups."),
			onCollections("xinfo|consumers", 4, read, afterSubcommand, xinfoConsumers, "key group", "Lists a group's consumers."),
		),
	}
}

// addOptions are the options of XADD, and those of them that XTRIM has.
type addOptions struct {
	byLength, byID bool
	maxLen         int64
	minID          stream.ID
	approximate    bool
	// limit bounds an approximate trim. Zero means that nothing does.
	limit      int64
	noMkStream bool
	// id is the new entry's, apart from what is left to the stream to choose.
	id              stream.ID
	autoID, autoSeq bool
}

// parse reads the options, or replies with the error. It returns what follows XADD's ID.
func (o *addOptions) parse(c *Call, args [][]byte, adding bool) (rest [][]byte, ok bool) {
	const defaultLimit = 10_000
	limited := false
	for rest, ok = args[2:], true; ok && len(rest) > 0; {
		option := rest[0]
		switch rest = rest[1:]; {
		case len(rest) > 0 && (is(option, "maxlen") || is(option, "minid")):
			rest, ok = o.parseThreshold(c, is(option, "maxlen"), rest)
			continue
		case len(rest) > 0 && is(option, "limit"):
			o.limit, ok = trimCountArg(c, rest[0], "LIMIT")
			rest, limited = rest[1:], true
			continue
		case !adding:
			c.Fail(errSyntax)
			return nil, false
		case is(option, "nomkstream"):
			o.noMkStream = true
			continue
		}
		ok = o.parseID(c, option)
		break
	}
	switch trims := o.byLength || o.byID; {
	case !ok:
	case o.limit > 0 && !trims:
		c.Fail("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case !adding && !trims:
		c.Fail("ERR syntax error, XTRIM must be called with a trimming strategy")
	case limited && !o.approximate:
		c.Fail("ERR syntax error, LIMIT cannot be used without the special ~ option")
	default:
		if !limited {
			o.limit = defaultLimit
		}
		return rest, true
	}
	return nil, false
}

// parseThreshold reads what follows MAXLEN or MINID, and returns the rest.
func (o *addOptions) parseThreshold(c *Call, byLength bool, args [][]byte) (rest [][]byte, ok bool) {
	if o.byLength || o.byID {
		c.Fail("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
		return nil, false
	}
	if len(args) > 1 && (is(args[0], "~") || is(args[0], "=")) {
		o.approximate, args = is(args[0], "~"), args[1:]
	}
	if o.byLength, o.byID = byLength, !byLength; byLength {
		o.maxLen, ok = trimCountArg(c, args[0], "MAXLEN")
	} else {
		o.minID, ok = streamIDArg(c, args[0])
	}
	return args[1:], ok
}

func trimCountArg(c *Call, arg []byte, option string) (int64, bool) {
	n, ok := intArg(c, arg)
	if ok && n < 0 {
		c.Fail("ERR The " + option + " argument must be >= 0.")
		return 0, false
	}
	return n, ok
}

func (o *addOptions) parseID(c *Call, arg []byte) (ok bool) {
	if o.autoID = is(arg, "*"); o.autoID {
		return true
	}
	if millis, seq, _ := bytes.Cut(arg, []byte("-")); is(seq, "*") {
		arg, o.autoSeq = millis, true
	}
	o.id, ok = streamIDArg(c, arg)
	return ok
}

// newID returns the ID of the entry to add, or replies with the error.
func (o *addOptions) newID(c *Call, s *stream.Stream) (stream.ID, bool) {
	id, last := o.id, s.Counters().LastID
	switch {
	case last == stream.MaxID:
		c.Fail("ERR The stream has exhausted the last possible ID, unable to add more items")
		return id, false
	case o.autoID:
		return s.NextID(c.Now()), true
	case o.autoSeq && id.Millis == last.Millis:
		id.Seq = last.Seq + 1 // If this overflows, the ID is refused below.
	}
	if !last.Less(id) {
		c.Fail("ERR The ID specified in XADD is equal or smaller than the target stream top item")
	}
	return id, last.Less(id)
}

// trim removes the entries that the options call for, and returns how many.
func (o *addOptions) trim(c *Call, s *stream.Stream) (n int) {
	switch {
	case o.byLength:
		n = int(max(int64(s.Len())-o.maxLen, 0))
	case o.byID:
		n = s.CountBelow(o.minID)
	}
	if o.approximate {
		n = s.WholeBatches(int(min(int64(n), zeroMeansAll(o.limit))))
	}
	s.Trim(n)
	c.Spend(n * elementWork)
	return n
}

func xadd(c *Call, args [][]byte) {
	var o addOptions
	fields, ok := o.parse(c, args, true)
	switch {
	case !ok:
		return
	case len(fields) < 2 || len(fields)%2 != 0:
		c.Fail(ErrArity("xadd"))
		return
	case !o.autoID && !o.autoSeq && o.id == stream.ID{}:
		c.Fail("ERR The ID specified in XADD must be greater than 0-0")
		return
	}
	col, ok := c.OpenCollection(args[1], keytype.Stream)
	if !ok {
		return
	}
	if !col.Exists && o.noMkStream {
		c.Null()
		return
	}
	s, size := stream.Open(&col.Tree), stream.PackedSize(fields)
	id, ok := o.newID(c, &s)
	if !ok || !c.Fits(size) {
		return
	}
	s.Add(id, stream.Pack(c.Scratch(size)[:0], fields))
	c.Spend(ItemWork + size)
	o.trim(c, &s)
	writeStreamID(c, id)
	c.Save(col)
}

func xtrim(c *Call, args [][]byte) {
	var o addOptions
	if _, ok := o.parse(c, args, false); !ok {
		return
	}
	if col, ok := c.OpenCollection(args[1], keytype.Stream); ok {
		s := stream.Open(&col.Tree)
		c.Int(int64(o.trim(c, &s)))
		c.Save(col)
	}
}

func xlen(c *Call, args [][]byte) {
	if col, ok := c.ReadCollection(args[1], keytype.Stream); ok {
		s := stream.Open(&col.Tree)
		c.Int(int64(s.Len()))
	}
}

func xrange(c *Call, args [][]byte)    { streamRange(c, args[1], args[2], args[3], args[4:], false) }
func xrevrange(c *Call, args [][]byte) { streamRange(c, args[1], args[3], args[2], args[4:], true) }

func streamRange(c *Call, key, start, end []byte, options [][]byte, newestFirst bool) {
	from, to, ok := streamIntervalArgs(c, start, end)
	count := int64(math.MaxInt64)
	for ; ok && len(options) > 0; options = options[2:] {
		if len(options) < 2 || !is(options[0], "count") {
			c.Fail(errSyntax)
			return
		}
		count, ok = intArg(c, options[1])
	}
	if !ok {
		return
	}
	col, ok := c.ReadCollection(key, keytype.Stream)
	if !ok {
		return
	}
	switch s := stream.Open(&col.Tree); {
	case !col.Exists:
		c.Array(0)
	case count <= 0:
		c.NullArray()
	case newestFirst:
		writeStreamEntries(c, &s, s.Between(from, to).Tail(count), true)
	default:
		writeStreamEntries(c, &s, s.Between(from, to).Head(count), false)
	}
}

func xdel(c *Call, args [][]byte) {
	col, ok := c.OpenCollection(args[1], keytype.Stream)
	if !ok || (col.Exists && !checkStreamIDs(c, args[2:])) {
		return
	}
	s, deleted := stream.Open(&col.Tree), int64(0)
	for _, arg := range args[2:] {
		if id, _ := stream.ParseID(arg, 0); s.Delete(id) {
			deleted++
		}
		c.Spend(ItemWork)
	}
	c.Int(deleted)
	c.Save(col)
}

// xsetidArgs reads the counters that XSETID is given, or replies with the error. Those
// left out are Unknown or zero.
func xsetidArgs(c *Call, args [][]byte) (given stream.Counters, ok bool) {
	given.Added = stream.Unknown
	given.LastID, ok = streamIDArg(c, args[2])
	for options := args[3:]; ok && len(options) > 0; options = options[2:] {
		switch {
		case len(options) > 1 && is(options[0], "entriesadded"):
			if given.Added, ok = intArg(c, options[1]); ok && given.Added < 0 {
				c.Fail("ERR entries_added must be positive")
				return given, false
			}
		case len(options) > 1 && is(options[0], "maxdeletedid"):
			if given.MaxDeleted, ok = streamIDArg(c, options[1]); ok && given.LastID.Less(given.MaxDeleted) {
				c.Fail("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
				return given, false
			}
		default:
			c.Fail(errSyntax)
			return given, false
		}
	}
	return given, ok
}

func xsetid(c *Call, args [][]byte) {
	given, ok := xsetidArgs(c, args)
	if !ok {
		return
	}
	col, ok := c.OpenCollection(args[1], keytype.Stream)
	if !ok {
		return
	}
	s := stream.Open(&col.Tree)
	switch old := s.Counters(); {
	case !col.Exists:
		c.Fail(errNoSuchStream)
	case given.LastID.Less(old.MaxDeleted):
		c.Fail("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case given.LastID.Less(s.Newest()):
		c.Fail("ERR The ID specified in XSETID is smaller than the target stream top item")
	case given.Added != stream.Unknown && given.Added < int64(s.Len()):
		c.Fail("ERR The entries_added specified in XSETID is smaller than the target stream length")
	default:
		if given.Added == stream.Unknown {
			given.Added = old.Added
		}
		given.MaxDeleted = cmp.Or(given.MaxDeleted, old.MaxDeleted)
		s.SetCounters(given)
		c.OK()
		c.Save(col)
	}
}
