package command

import "slices"

// Family is a section of the table.
type Family struct {
	Title string
	// name and category are Redis's for such commands in COMMAND DOCS and in ACLs.
	name, category string
	Commands       []*Command
}

// table lists the families. Dispatch, COMMAND, the HELP subcommands and
// docs/reference/redis-commands.md all come from it.
func table() []*Family {
	return []*Family{
		{"Strings", "string", "@string", stringCommands()},
		{"Bitmaps", "bitmap", "@bitmap", bitmapCommands()},
		{"HyperLogLog", "hyperloglog", "@hyperloglog", hyperLogLogCommands()},
		{"Hashes", "hash", "@hash", slices.Concat(hashCommands(), fieldExpiryCommands())},
		{"Lists", "list", "@list", slices.Concat(listCommands(), blockingListCommands())},
		{"Sets", "set", "@set", setCommands()},
		{"Sorted sets", "sorted-set", "@sortedset", sortedSetCommands()},
		{"Geospatial indexes", "geo", "@geo", geoCommands()},
		{"Streams", "stream", "@stream", streamCommands()},
		{"Keys", "generic", "@keyspace", slices.Concat(keyCommands(), sortCommands(), expiryCommands(), keyspaceCommands(), objectCommands())},
		{"Transactions", "transactions", "@transaction", transactionCommands()},
		{"Connection", "connection", "@connection", connectionCommands()},
		{"Server", "server", "", serverCommands()},
		{"Cluster", "cluster", "", clusterCommands()},
		{"Ring's own", "ring", "@keyspace", slices.Concat(ringCommands(), blockingWrappers())},
	}
}

// maxCommandName is longer than any name in the table.
const maxCommandName = 32

// These index the table. They are set by init, since the table's own handlers
// read them.
var (
	families       []*Family
	commands       []*Command
	commandsByName = make(map[string]*Command)
	cmdGet, cmdSet *Command
)

func init() {
	families = table()
	for _, f := range families {
		for _, c := range f.Commands {
			if len(c.Subs) > 0 {
				c.Subs = append(c.Subs, local(c.Name+"|help", 2, 0, help, "", "Lists the subcommands."))
			}
			for _, sub := range c.Subs {
				sub.family = f
			}
			c.family, commands, commandsByName[c.Name] = f, append(commands, c), c
		}
	}
	cmdGet, cmdSet = commandsByName["get"], commandsByName["set"]
}

// Families returns the table by section. The caller must not change it.
func Families() []*Family { return families }

// All returns every command, without the subcommands. The caller must not change them.
func All() []*Command { return commands }

// Lookup finds a command by its name in any letter case, or returns nil.
func Lookup(name []byte) *Command {
	// Most requests are GET or SET, which skip the map.
	if len(name) == 3 && name[1]|0x20 == 'e' && name[2]|0x20 == 't' {
		switch name[0] | 0x20 {
		case 'g':
			return cmdGet
		case 's':
			return cmdSet
		}
	}
	var folded [maxCommandName]byte
	if len(name) > len(folded) {
		return nil
	}
	for i, c := range name {
		folded[i] = lower(c)
	}
	return commandsByName[string(folded[:len(name)])]
}

// Resolve finds the command or subcommand that a request names, or returns nil.
func Resolve(args [][]byte) *Command {
	c := Lookup(args[0])
	if c != nil && c.Subs != nil && len(args) > 1 {
		return c.sub(args[1])
	}
	return c
}
