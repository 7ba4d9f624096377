package command

// Where commands have their keys.
var (
	oneKey   = keyRange{1, 1, 1}
	twoKeys  = keyRange{1, 2, 1}
	allKeys  = keyRange{1, -1, 1}
	keyPairs = keyRange{1, -1, 2}
)

// How a proxy spreads a command over slots or nodes, and joins the replies.
const (
	splitInOrder = "request_policy:multi_shard"
	splitAndSum  = splitInOrder + " response_policy:agg_sum"
	splitAllOK   = splitInOrder + " response_policy:all_succeeded"
	everyNode    = "request_policy:all_shards"
	everyNodeSum = everyNode + " response_policy:agg_sum"
	everyNodeOK  = everyNode + " response_policy:all_succeeded"
)

// table defines every command. Dispatch, COMMAND, the HELP subcommands and
// docs/redis-commands.md all come from it.
func table() []*group {
	return []*group{
		{"Strings", "string", "@string", stringCommands()},
		{"Keys", "generic", "@keyspace", keyCommands()},
		{"Transactions", "transactions", "@transaction", transactionCommands()},
		{"Connection", "connection", "@connection", connectionCommands()},
		{"Server", "server", "", serverCommands()},
		{"Cluster", "cluster", "", clusterCommands()},
		{"Ring's own", "ring", "@keyspace", ringCommands()},
	}
}

// onKeys is a row for a command that runs as one transaction.
func onKeys(name string, arity int, f flags, keys keyRange, run handler, syntax, summary string) *command {
	return &command{name: name, arity: arity, flags: f, keys: keys, run: run, syntax: syntax, summary: summary}
}

// local is a row for a command that touches no key.
func local(name string, arity int, f flags, run handler, syntax, summary string) *command {
	return onKeys(name, arity, f|anytime, keyRange{}, run, syntax, summary)
}

// stepped is a row for a command that routes and parks itself.
func stepped(name string, arity int, f flags, steps func(*Session, [][]byte) delay, syntax, summary string) *command {
	return &command{name: name, arity: arity, flags: f, steps: steps, syntax: syntax, summary: summary}
}

// container is a row for a command that is only its subcommands.
func container(name, summary string, subs ...*command) *command {
	return &command{name: name, arity: -2, subs: subs, summary: summary}
}

func (c *command) tip(tips string) *command {
	c.tips = tips
	return c
}

func stringCommands() []*command {
	const read, grow = readonly | fast, write | denyOOM
	const times = "EX seconds | PX ms | EXAT unix-seconds | PXAT unix-ms"
	return []*command{
		onKeys("get", 2, read, oneKey, (*Session).get, "key", "Returns a value."),
		onKeys("set", -3, grow, oneKey, (*Session).set, "key value [NX | XX | IFEQ old] [GET] ["+times+" | KEEPTTL] [MEMGEST name] [KEEP]",
			"Stores a value. Without MEMGEST an existing key stays in its memgest and a new one follows the prefix rules, or else goes to the default."),
		onKeys("setnx", 3, grow|fast, oneKey, (*Session).setnx, "key value", "Stores a value if the key does not exist."),
		onKeys("setex", 4, grow, oneKey, setWithTTL(inSeconds, "setex"), "key seconds value", "Stores a value with a TTL."),
		onKeys("psetex", 4, grow, oneKey, setWithTTL(inMillis, "psetex"), "key ms value", "Stores a value with a TTL in milliseconds."),
		onKeys("getset", 3, grow|fast, oneKey, (*Session).getset, "key value", "Stores a value and returns the old one."),
		onKeys("getdel", 2, write|fast, oneKey, (*Session).getdel, "key", "Returns a value and deletes its key."),
		onKeys("getex", -2, write|fast, oneKey, (*Session).getex, "key ["+times+" | PERSIST]", "Returns a value and changes its TTL."),
		onKeys("mget", -2, read, allKeys, (*Session).mget, "key [key ...]", "Returns several values, as of one moment.").tip(splitInOrder),
		onKeys("mset", -3, grow, keyPairs, (*Session).mset, "key value [key value ...]", "Stores several values at once.").tip(splitAllOK),
		onKeys("msetnx", -3, grow, keyPairs, (*Session).msetnx, "key value [key value ...]", "Stores several values if none of the keys exists."),
		onKeys("append", 3, grow|fast, oneKey, (*Session).appendValue, "key value", "Adds to the end of a value."),
		onKeys("strlen", 2, read, oneKey, (*Session).strlen, "key", "Returns a value's length."),
		onKeys("getrange", 4, readonly, oneKey, (*Session).getrange, "key start end", "Returns part of a value."),
		onKeys("substr", 4, readonly, oneKey, (*Session).getrange, "key start end", "The same as GETRANGE."),
		onKeys("setrange", 4, grow, oneKey, (*Session).setrange, "key offset value", "Overwrites part of a value."),
		onKeys("incr", 2, grow|fast, oneKey, (*Session).incr, "key", "Adds one to an integer."),
		onKeys("decr", 2, grow|fast, oneKey, (*Session).decr, "key", "Subtracts one from an integer."),
		onKeys("incrby", 3, grow|fast, oneKey, (*Session).incrby, "key n", "Adds to an integer."),
		onKeys("decrby", 3, grow|fast, oneKey, (*Session).decrby, "key n", "Subtracts from an integer."),
		onKeys("incrbyfloat", 3, grow|fast, oneKey, (*Session).incrbyfloat, "key x", "Adds to a number, rounding as Redis does on x86-64."),
		onKeys("delifeq", 3, write|fast, oneKey, (*Session).delifeq, "key value", "Deletes a key if it has this value, as when releasing a lock."),
	}
}

func keyCommands() []*command {
	const read, change, when = readonly | fast, write | fast, " [NX | XX | GT | LT]"
	return []*command{
		onKeys("del", -2, write, allKeys, (*Session).del, "key [key ...]", "Deletes keys.").tip(splitAndSum),
		onKeys("unlink", -2, change, allKeys, (*Session).del, "key [key ...]", "The same as DEL.").tip(splitAndSum),
		onKeys("exists", -2, read, allKeys, (*Session).exists, "key [key ...]", "Counts the keys that exist.").tip(splitAndSum),
		onKeys("touch", -2, read, allKeys, (*Session).touch, "key [key ...]", "Counts the keys that exist, and marks them as used.").tip(splitAndSum),
		onKeys("type", 2, read, oneKey, (*Session).keyType, "key", "Returns string or none."),
		onKeys("rename", 3, write, twoKeys, (*Session).rename, "key newkey", "Renames a key. A free name gets the source's memgest, whatever the prefix rules say; a key that is replaced keeps its own."),
		onKeys("renamenx", 3, change, twoKeys, (*Session).renamenx, "key newkey", "Renames a key if the new name is free. It stays in its memgest."),
		onKeys("copy", -3, write|denyOOM, twoKeys, (*Session).copyKey, "source destination [DB 0] [REPLACE]", "Copies a value and its TTL. A free name gets the source's memgest; a key that is replaced keeps its own."),
		onKeys("expire", -3, change, oneKey, expire(inSeconds, "expire"), "key seconds"+when, "Sets a TTL."),
		onKeys("pexpire", -3, change, oneKey, expire(inMillis, "pexpire"), "key ms"+when, "Sets a TTL in milliseconds."),
		onKeys("expireat", -3, change, oneKey, expire(atSeconds, "expireat"), "key unix-seconds"+when, "Sets a deadline."),
		onKeys("pexpireat", -3, change, oneKey, expire(atMillis, "pexpireat"), "key unix-ms"+when, "Sets a deadline in milliseconds."),
		onKeys("ttl", 2, read, oneKey, timeToLive(inSeconds), "key", "Returns the seconds left, -1 for no TTL, or -2 for no key."),
		onKeys("pttl", 2, read, oneKey, timeToLive(inMillis), "key", "TTL in milliseconds."),
		onKeys("expiretime", 2, read, oneKey, timeToLive(atSeconds), "key", "Returns the deadline in Unix seconds, -1 or -2."),
		onKeys("pexpiretime", 2, read, oneKey, timeToLive(atMillis), "key", "EXPIRETIME in milliseconds."),
		onKeys("persist", 2, change, oneKey, (*Session).persist, "key", "Removes a TTL."),
		stepped("scan", -2, readonly, (*Session).scan, "cursor [MATCH pattern] [COUNT n] [TYPE type]",
			"Walks this node's keys. Every key that is there throughout is returned.").tip("request_policy:special"),
		stepped("keys", 2, readonly, (*Session).keys, "pattern", "Lists this node's keys. It runs in steps, so it is not a snapshot.").tip(everyNode),
		stepped("randomkey", 1, readonly, (*Session).randomkey, "", "Returns one of this node's keys.").tip(everyNode),
		stepped("dbsize", 1, read, (*Session).dbsize, "", "Counts this node's keys, with any that have expired but are not yet collected.").tip(everyNodeSum),
		stepped("flushdb", -1, write, (*Session).flush, "[ASYNC | SYNC]",
			"Deletes this node's keys, in steps, and answers when done. A key written meanwhile may stay.").tip(everyNodeOK),
		stepped("flushall", -1, write, (*Session).flush, "[ASYNC | SYNC]", "The same as FLUSHDB.").tip(everyNodeOK),
	}
}

func transactionCommands() []*command {
	watch := stepped("watch", -2, fast|unqueued, (*Session).watch, "key [key ...]", "Makes the next EXEC depend on these keys staying as they are.")
	watch.keys = allKeys
	return []*command{
		local("multi", 1, fast|unqueued, (*Session).beginMulti, "", "Starts a transaction. Its keys, and those watched, must share a slot."),
		stepped("exec", 1, anytime|unqueued, (*Session).exec, "", "Runs the transaction, or returns null if a watched key changed or its slot moved."),
		local("discard", 1, fast|unqueued, (*Session).discard, "", "Drops the transaction."),
		watch,
		local("unwatch", 1, fast, (*Session).unwatch, "", "Forgets the watched keys."),
	}
}

func connectionCommands() []*command {
	wait := stepped("wait", 3, 0, (*Session).wait, "replicas timeout",
		"Returns at once how many node failures this connection's writes since its last WAIT survive. Ring has waited already, before it acknowledged them.")
	wait.run = (*Session).waitInMulti
	return []*command{
		local("hello", -1, fast|noAuth, (*Session).hello, "[2 | 3 [AUTH user password] [SETNAME name]]", "Chooses RESP2 or RESP3, and may log in."),
		local("auth", -2, fast|noAuth, (*Session).auth, "[user] password", "Logs in; with no user, as `default`. A node that has no users answers as a Redis with no password does."),
		local("ping", -1, fast, (*Session).ping, "[message]", "Returns PONG or the message."),
		local("echo", 2, fast, (*Session).echo, "message", "Returns the message."),
		local("select", 2, fast, (*Session).selectDB, "0", "Accepts the only database."),
		local("quit", -1, fast|unqueued|noAuth, (*Session).quit, "", "Closes the connection after the replies still due."),
		local("reset", 1, fast|unqueued|noAuth, (*Session).reset, "", "Drops the transaction, the watches and the name, logs out, and returns to RESP2."),
		wait.tip(everyNode + " response_policy:agg_min"),
		container("client", "Describes connections.",
			local("client|id", 2, 0, (*Session).clientID, "", "Returns the connection's number."),
			local("client|getname", 2, 0, (*Session).clientGetName, "", "Returns the connection's name."),
			local("client|setname", 3, 0, (*Session).clientSetName, "name", "Names the connection."),
			local("client|setinfo", 4, 0, (*Session).clientSetInfo, "LIB-NAME name | LIB-VER version", "Records the client's library."),
			local("client|info", 2, 0, (*Session).clientInfo, "", "Describes this connection."),
			local("client|list", -2, admin, (*Session).clientList, "[TYPE type | ID id [id ...]]", "Describes this node's connections. It needs an admin."),
			local("client|tracking", -3, 0, (*Session).clientTracking, "OFF", "ON is refused, since Ring sends no invalidations. Set DisableCache in valkey-go and rueidis."),
		),
	}
}

func serverCommands() []*command {
	list := local("command", -1, 0, (*Session).commandInfo, "", "Describes every command.")
	list.subs = []*command{
		local("command|count", 2, 0, (*Session).commandCount, "", "Counts the commands."),
		local("command|list", 2, 0, (*Session).commandList, "", "Names the commands."),
		local("command|info", -2, 0, (*Session).commandInfo, "[name ...]", "Describes commands."),
		local("command|docs", -2, 0, (*Session).commandDocs, "[name ...]", "Returns commands' summaries."),
		local("command|getkeys", -4, 0, (*Session).commandGetKeys, "command arg [arg ...]", "Picks out the keys of a request."),
	}
	return []*command{
		local("info", -1, 0, (*Session).info, "[section ...]", "Reports on this node, which claims to be Redis "+redisVersion+". Ring's own version is ring_version."),
		local("time", 1, fast, (*Session).serverTime, "", "Returns the node's clock, to the millisecond."),
		local("role", 1, fast, (*Session).role, "", "Returns master."),
		container("config", "Reads settings.",
			local("config|get", -3, admin, (*Session).configGet, "pattern [pattern ...]", "Returns the few Redis settings that have a meaning in Ring. It needs an admin."),
		),
		list,
	}
}

func clusterCommands() []*command {
	return []*command{
		container("cluster", "Describes the cluster.",
			local("cluster|slots", 2, 0, (*Session).clusterSlots, "", "Returns the coordinator of every slot."),
			local("cluster|shards", 2, 0, (*Session).clusterShards, "", "Returns each coordinator and its slots."),
			local("cluster|nodes", 2, 0, (*Session).clusterNodes, "", "Lists the coordinators, and this node, as primaries without replicas."),
			local("cluster|info", 2, 0, (*Session).clusterInfo, "", "Says whether every slot has a coordinator. For redundancy, see ring-client status."),
			local("cluster|keyslot", 3, 0, (*Session).clusterKeyslot, "key", "Returns a key's slot."),
			local("cluster|myid", 2, 0, (*Session).clusterMyID, "", "Returns this node's ID, which is new after a restart."),
		),
		local("readonly", 1, fast, (*Session).accept, "", "Has no effect: only coordinators answer reads."),
		local("readwrite", 1, fast, (*Session).accept, "", "Has no effect."),
		local("asking", 1, fast, (*Session).accept, "", "Has no effect: Ring never answers ASK."),
	}
}

func ringCommands() []*command {
	return []*command{
		onKeys("ring.put", -3, write|denyOOM, oneKey, (*Session).ringPut, "key value [MEMGEST name] [PX ms | PXAT unix-ms] [IFVERSION n] [KEEP]",
			"Stores a value and returns its version, or null if the key's version is not n. An absent key has version 0. Clears a TTL unless given one."),
		onKeys("ring.get", 2, readonly|fast, oneKey, (*Session).ringGet, "key", "Returns value, version, memgest and deadline (Unix ms, or 0); or null."),
		onKeys("ring.del", 4, write|fast, oneKey, (*Session).ringDel, "key IFVERSION n", "Deletes a key of this version. Returns 1, 0 for no key, or -1 for another version."),
		onKeys("ring.move", -3, write|denyOOM, oneKey, (*Session).ringMove, "key memgest [KEEP]", "Moves a key, with its TTL, to a memgest. KEEP retains its last more reliable version as a fallback. Returns its version, or null."),
		onKeys("ring.stat", 2, readonly, oneKey, (*Session).ringStat, "key", "Returns a map of memgest, scheme, version, size, ttl_ms, slot, nodes, survives, kept (the memgest of its fallback) and fallback (1 if that is being served); or null."),
		stepped("ring.scan", -2, readonly, (*Session).ringScan, "cursor [MATCH pattern] [COUNT n] [WITHVALUES]",
			"Walks the whole cluster from cursor 0 to cursor 0, routed like a key in slot cursor >> 48. WITHVALUES gives key, value, memgest and deadline for each.").tip("request_policy:special"),
		stepped("ring.admin", 2, admin, (*Session).ringAdmin, "payload", "Carries a request of ring-client or the Go admin package to the leader. Any user may ask for the status and the rules; the rest needs an admin."),
	}
}
