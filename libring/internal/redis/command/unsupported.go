package command

import "strings"

// Unsupported lists the Redis commands that Ring knows of and lacks, so that
// their error can tell them from a typing mistake.
var Unsupported = []struct{ Feature, Reason, Names string }{
	{"Hash commands of Redis 8", "it follows Redis 7.4; use HGET, HSET, HDEL and HEXPIRE in a MULTI", "hgetdel hgetex hsetex"},
	{"HyperLogLog debugging", "it is a tool for Redis's developers; use GET to see a HyperLogLog's bytes", "pfdebug pfselftest"},
	{"Scripts", "it runs no Lua; use SET with IFEQ, DELIFEQ, or WATCH and MULTI", "eval eval_ro evalsha evalsha_ro fcall fcall_ro function script"},
	{"Pub/Sub", "it has no Pub/Sub", "psubscribe publish pubsub punsubscribe spublish ssubscribe subscribe sunsubscribe unsubscribe"},
	{"Databases", "it has only database 0", "move swapdb"},
	{"Persistence", "it keeps no Redis files; use ring-client dump, load and import", "bgrewriteaof bgsave dump lastsave migrate restore restore-asking save waitaof"},
	{"Replication", "its memgests provide the redundancy; see ring-client status", "failover psync replconf replicaof sentinel slaveof sync " +
		"cluster|addslots cluster|addslotsrange cluster|bumpepoch cluster|count-failure-reports cluster|delslots cluster|delslotsrange cluster|failover cluster|flushslots cluster|forget cluster|links cluster|meet cluster|myshardid cluster|replicas cluster|replicate cluster|reset cluster|saveconfig cluster|set-config-epoch cluster|setslot cluster|slaves"},
	{"Administration", "it is run through its flags and ring-client", "acl debug latency lolwut module monitor shutdown slowlog " +
		"client|caching client|getredir client|kill client|no-evict client|no-touch client|pause client|reply client|trackinginfo client|unpause " +
		"cluster|countkeysinslot cluster|getkeysinslot command|getkeysandflags config|resetstat config|rewrite config|set " +
		"memory|doctor memory|malloc-stats memory|purge memory|stats"},
}

// reasonByName indexes Unsupported.
var reasonByName = func() map[string]string {
	reasons := make(map[string]string)
	for _, family := range Unsupported {
		for name := range strings.FieldsSeq(family.Names) {
			reasons[name] = family.Reason
		}
	}
	return reasons
}()

// LooksLikeHTTP reports whether a request is a line of an HTTP request. A web page
// can make a browser send one to a node, with commands in its body.
func LooksLikeHTTP(args [][]byte) bool { return is(args[0], "post") || is(args[0], "host:") }

// ErrUnknownCommand is the error for a request that names nothing in the table.
// Its opening words are Redis's, by which clients detect a missing command.
func ErrUnknownCommand(args [][]byte) string {
	name := strings.ToLower(printable(args[0]))
	if parent := Lookup(args[0]); parent != nil {
		problem := "ERR unknown subcommand '" + printable(args[1]) + "'"
		if reason, ok := reasonByName[name+"|"+strings.ToLower(printable(args[1]))]; ok {
			problem += ", which is not supported by Ring: " + reason
		}
		return problem + ". Try " + strings.ToUpper(name) + " HELP."
	}
	problem := "ERR unknown command '" + printable(args[0]) + "', "
	if reason, ok := reasonByName[name]; ok {
		return problem + "which is not supported by Ring: " + reason
	}
	var shown string
	for _, arg := range args[1:] {
		if len(shown) >= maxEcho {
			break
		}
		shown += "'" + printable(arg[:min(len(arg), maxEcho-len(shown))]) + "' "
	}
	return problem + "with args beginning with: " + shown
}
