package command

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
)

// The limits on the patterns of one CONFIG GET.
const (
	maxConfigPatterns     = 1024
	maxConfigPatternBytes = 16 << 10
)

func serverCommands() []*Command {
	list := local("command", -1, 0, commandInfo, "", "Describes every command.")
	list.Subs = []*Command{
		local("command|count", 2, 0, commandCount, "", "Counts the commands."),
		local("command|list", 2, 0, commandList, "", "Names the commands."),
		local("command|info", -2, 0, commandInfo, "[name ...]", "Describes commands."),
		local("command|docs", -2, 0, commandDocs, "[name ...]", "Returns commands' summaries."),
		local("command|getkeys", -4, 0, commandGetKeys, "command arg [arg ...]", "Picks out the keys of a request."),
	}
	return []*Command{
		local("info", -1, 0, info, "[section ...]", "Reports on this node, which claims to be Redis "+redisVersion+". Ring's own version is ring_version."),
		local("time", 1, Fast, serverTime, "", "Returns the node's clock, to the millisecond."),
		local("role", 1, Fast, role, "", "Returns master."),
		container("config", "Reads settings.",
			local("config|get", -3, Admin, configGet, "pattern [pattern ...]", "Returns the few Redis settings that have a meaning in Ring. It needs an admin."),
		),
		list,
	}
}

// configGet answers for the Redis settings that tools ask about and that mean
// something in Ring.
func configGet(c *Call, args [][]byte) {
	settings := [][2]string{
		{"appendonly", "no"},
		{"cluster-enabled", "yes"},
		{"cluster-require-full-coverage", "no"},
		{"databases", "1"},
		{"maxmemory", strconv.FormatInt(c.Node.Stats().MaxMemory, 10)},
		{"maxmemory-policy", evictionPolicy(c.Host)},
		{"notify-keyspace-events", ""},
		{"proto-max-bulk-len", strconv.Itoa(c.MaxValue)},
		{"save", ""},
		{"timeout", "0"},
	}
	var found [][2]string
	size := 0
	for _, arg := range args[2:] {
		if size += len(arg); size > maxConfigPatternBytes || len(args)-2 > maxConfigPatterns {
			c.Fail(fmt.Sprintf("ERR too many patterns: CONFIG GET takes %d, of %d bytes in all; use * to get every setting", maxConfigPatterns, maxConfigPatternBytes))
			return
		}
		pattern, ok := globArg(c, bytes.ToLower(arg))
		if !ok {
			return
		}
		settings = slices.DeleteFunc(settings, func(setting [2]string) bool {
			matches := pattern.match([]byte(setting[0]))
			if matches {
				found = append(found, setting)
			}
			return matches
		})
	}
	c.Map(len(found))
	for _, setting := range found {
		c.TextField(setting[0], setting[1])
	}
}

func serverTime(c *Call, _ [][]byte) {
	c.Texts([]string{strconv.FormatInt(c.Now()/1000, 10), strconv.FormatInt(c.Now()%1000*1000, 10)})
}

func role(c *Call, _ [][]byte) {
	c.Array(3)
	c.Text("master")
	c.Int(0)
	c.Array(0)
}
