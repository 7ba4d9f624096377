package command

import (
	"slices"
	"strings"
)

// unsupported lists the Redis commands that Ring knows of and lacks, so that
// their error can tell them from a typing mistake.
var unsupported = []struct{ feature, reason, names string }{
	{"Hashes", "it stores strings, not hashes", "hdel hexists hexpire hexpireat hexpiretime hget hgetall hgetdel hgetex hincrby hincrbyfloat hkeys hlen hmget hmset hpersist hpexpire hpexpireat hpexpiretime hpttl hrandfield hscan hset hsetex hsetnx hstrlen httl hvals"},
	{"Lists", "it stores strings, not lists", "blmove blmpop blpop brpop brpoplpush lindex linsert llen lmove lmpop lpop lpos lpush lpushx lrange lrem lset ltrim rpop rpoplpush rpush rpushx sort sort_ro"},
	{"Sets", "it stores strings, not sets", "sadd scard sdiff sdiffstore sinter sintercard sinterstore sismember smembers smismember smove spop srandmember srem sscan sunion sunionstore"},
	{"Sorted sets", "it stores strings, not sorted sets", "bzmpop bzpopmax bzpopmin zadd zcard zcount zdiff zdiffstore zincrby zinter zintercard zinterstore zlexcount zmpop zmscore zpopmax zpopmin zrandmember zrange zrangebylex zrangebyscore zrangestore zrank zrem zremrangebylex zremrangebyrank zremrangebyscore zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion zunionstore"},
	{"Streams", "it stores strings, not streams", "xack xadd xautoclaim xclaim xdel xgroup xinfo xlen xpending xrange xread xreadgroup xrevrange xsetid xtrim"},
	{"Geospatial indexes", "it stores strings, not geospatial indexes", "geoadd geodist geohash geopos georadius georadius_ro georadiusbymember georadiusbymember_ro geosearch geosearchstore"},
	{"Bitmaps and other string algorithms", "it treats values as plain bytes; use GETRANGE and SETRANGE", "bitcount bitfield bitfield_ro bitop bitpos getbit lcs pfadd pfcount pfdebug pfmerge pfselftest setbit"},
	{"Scripts", "it runs no Lua; use SET with IFEQ, DELIFEQ, or WATCH and MULTI", "eval eval_ro evalsha evalsha_ro fcall fcall_ro function script"},
	{"Pub/Sub", "it has no Pub/Sub", "psubscribe publish pubsub punsubscribe spublish ssubscribe subscribe sunsubscribe unsubscribe"},
	{"Databases", "it has only database 0", "move swapdb"},
	{"Persistence", "it keeps no Redis files; use ring-client dump, load and import", "bgrewriteaof bgsave dump lastsave migrate restore restore-asking save waitaof"},
	{"Replication", "its memgests provide the redundancy; see ring-client status", "failover psync replconf replicaof sentinel slaveof sync " +
		"cluster|addslots cluster|addslotsrange cluster|bumpepoch cluster|count-failure-reports cluster|delslots cluster|delslotsrange cluster|failover cluster|flushslots cluster|forget cluster|links cluster|meet cluster|myshardid cluster|replicas cluster|replicate cluster|reset cluster|saveconfig cluster|set-config-epoch cluster|setslot cluster|slaves"},
	{"Administration", "it is run through its flags and ring-client", "acl debug latency lolwut memory module monitor object shutdown slowlog " +
		"client|caching client|getredir client|kill client|no-evict client|no-touch client|pause client|reply client|trackinginfo client|unblock client|unpause " +
		"cluster|countkeysinslot cluster|getkeysinslot command|getkeysandflags config|resetstat config|rewrite config|set"},
}

// reasonByName indexes unsupported.
var reasonByName = func() map[string]string {
	reasons := make(map[string]string)
	for _, family := range unsupported {
		for name := range strings.FieldsSeq(family.names) {
			reasons[name] = family.reason
		}
	}
	return reasons
}()

// unknown answers a request that names nothing in the table.
func (s *Session) unknown(args [][]byte) {
	name := strings.ToLower(printable(args[0]))
	// A web page can make a browser send HTTP here, with commands in its body.
	if slices.Contains([]string{"post", "host:"}, name) {
		s.fail("ERR this port speaks RESP, the Redis protocol, not HTTP")
		s.done = true
		return
	}
	// The opening words are Redis's, by which clients detect a missing command.
	if parent := lookup(args[0]); parent != nil {
		problem, upper := "ERR unknown subcommand '"+printable(args[1])+"'", strings.ToUpper(name)
		if reason, ok := reasonByName[name+"|"+strings.ToLower(printable(args[1]))]; ok {
			problem += ", which is not supported by Ring: " + reason
		}
		s.reject(nil, problem+". Try "+upper+" HELP.")
		return
	}
	problem := "ERR unknown command '" + printable(args[0]) + "', "
	if reason, ok := reasonByName[name]; ok {
		s.reject(nil, problem+"which is not supported by Ring: "+reason)
		return
	}
	var shown string
	for _, arg := range args[1:] {
		if len(shown) >= maxEcho {
			break
		}
		shown += "'" + printable(arg[:min(len(arg), maxEcho-len(shown))]) + "' "
	}
	s.reject(nil, problem+"with args beginning with: "+shown)
}
