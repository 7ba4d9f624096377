package collection

import (
	"strconv"
	"time"
)

// Commands returns the commands that add a piece to a key, in order. Its elements have
// passed Check. There are none if it has only fields whose deadlines have passed.
func Commands(key, keyType string, piece []Element) (commands [][]string) {
	if keyType == "stream" {
		for _, e := range piece {
			commands = append(commands, streamCommands(key, e)...)
		}
		return commands
	}
	add := []string{map[string]string{"hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}[keyType], key}
	for _, e := range piece {
		switch {
		case keyType == "zset":
			add = append(add, e[1], e[0])
		case len(e) < 3:
			add = append(add, e...)
		case !hasPassed(e[2]):
			add, commands = append(add, e[:2]...), append(commands, []string{"HPEXPIREAT", key, e[2], "FIELDS", "1", e[0]})
		}
	}
	if len(add) == 2 {
		return nil
	}
	return append([][]string{add}, commands...)
}

// Repeatable reports whether sending a type's commands twice does no harm.
func Repeatable(keyType string) bool { return keyType != "list" && keyType != "stream" }

func hasPassed(deadline string) bool {
	at, err := strconv.ParseInt(deadline, 10, 64)
	return err == nil && at <= time.Now().UnixMilli()
}
