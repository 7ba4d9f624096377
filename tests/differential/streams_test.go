//go:build debian

package differential

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

// The IDs are explicit, since "*" depends on each server's clock, and an approximate
// trim is sent only where it removes all or nothing. Package session tests those, and
// what Redis has changed since Debian's 7.0.
func init() {
	const add, read = "XADD $stream $newID $entry", "XREADGROUP GROUP $group $consumer [$readOption] STREAMS $groupStream >"
	register(&family{
		name: "streams", keyType: "stream", create: "XADD $key $newID $entry", pipelines: 300,
		templates: slices.Concat(slices.Repeat([]string{add}, 14), slices.Repeat([]string{read}, 4), []string{
			"XADD $key [NOMKSTREAM] [$trim] $newID|$newID|$id $entry", "XTRIM $stream $trim [$trimExtra]",
			"XLEN $key", "XRANGE|XREVRANGE $stream $bound $bound [$countOption]", "XDEL $stream $id [$id] [$id]",
			"XSETID $groupStream $lastID|$lastID|$lastID|x [$setIDOption] [$setIDOption]",
			"XREAD [$readOption] STREAMS $stream $readID|$|0|>", "XREAD [$countOption] STREAMS $key $stream $readID|$ $readID|0",
			"XREADGROUP GROUP $group $consumer [$readOption] STREAMS $groupStream $groupStream >|$readID >|0",
			"XREADGROUP GROUP $group $consumer [$countOption] STREAMS $groupStream 0|0|$readID|$",
			"XACK $groupStream $group $id [$ids]", "XPENDING $groupStream $group",
			"XPENDING $groupStream $group [$idleOption] $bound|- $bound|+ 0|3|100|100|-1|x [$consumer]",
			"XCLAIM $groupStream $group $consumer $minIdle $ids [$claimOption] [$claimOption] [FORCE] [JUSTID]",
			"XAUTOCLAIM $groupStream $group $consumer $minIdle $bound|- [$countOption] [JUSTID]",
			"XGROUP CREATE $groupStream $group 0|$|$id [MKSTREAM] [$entriesRead]", "XGROUP CREATE $groupStream $group 0 MKSTREAM",
			"XGROUP SETID $groupStream $group $|-|$id|$id [$entriesRead]", "XGROUP $groupChange",
			"XINFO STREAM $stream [FULL] [$countOption]", "XINFO GROUPS $stream", "XINFO CONSUMERS $groupStream $group",
		}),
		placeholders: map[string]placeholder{
			"$stream":      one(streamKey),
			"$groupStream": one(groupStreamKey),
			"$newID":       one(newStreamID),
			"$lastID":      one(lastStreamID),
			"$id":          one(streamID),
			"$ids":         repeated("$id", 12),
			"$entry":       repeated("f|g|$element $element", 3),
			// To read from "+" is an error before Redis 7.4, and means the last entry to Ring.
			"$readID":      one(func(g *generator) string { return strings.Replace(" "+streamID(g), " +", " -", 1)[1:] }),
			"$bound":       one(func(g *generator) string { return g.pick("", "", "", "(") + g.pick("-", "+", streamID(g), streamID(g)) }),
			"$group":       one(func(g *generator) string { return g.pick("g", "g", "g", "g", "", "streams") }),
			"$consumer":    one(func(g *generator) string { return g.pick("a", "b", "", "\x00\xff", strings.Repeat("long", 200)) }),
			"$minIdle":     oneOfTemplates("0", "0", "0", "-1", "1000000", "1000000", "x"),
			"$trim":        oneOfTemplates("MAXLEN [=] 3|40|40|100|-1|x", "MINID [=] $id", "MAXLEN ~ 100000", "MAXLEN ~ 0|100000|100000 LIMIT 0|-1"),
			"$trimExtra":   oneOfTemplates("LIMIT 0|1000|x", "MAXLEN|MINID 1", "NOMKSTREAM"),
			"$countOption": oneOfTemplates("COUNT 1|2|5|30|0|-1|x"),
			"$readOption":  oneOfTemplates("COUNT 1|2|5|30|0|-1", "COUNT 3", "NOACK", "BLOCK 1|-1|x", "GROUP g a"),
			"$idleOption":  oneOfTemplates("IDLE $minIdle"),
			"$setIDOption": oneOfTemplates("ENTRIESADDED 0|5|1000|-1", "MAXDELETEDID $id"),
			"$entriesRead": oneOfTemplates("ENTRIESREAD 0|3|-1|-2|x"),
			"$claimOption": oneOfTemplates("IDLE 5000000|-5|x", "TIME 1000|-1|99999999999999|x", "RETRYCOUNT 0|7|-1|x", "LASTID $id", "nosuch"),
			"$groupChange": oneOfTemplates("DESTROY $groupStream $group", "CREATECONSUMER $groupStream $group $consumer",
				"DELCONSUMER $groupStream $group $consumer", "DELCONSUMER $groupStream $group $consumer"),
		},
		audit: func(key string) [][]string { return [][]string{{"XINFO", "STREAM", key, "FULL", "COUNT", "0"}} },
		compare: map[string]comparison{
			"XINFO": func(_ []string, redis, ring resp.Value) bool {
				return sameButForTimes(commonInfo(redis), commonInfo(ring))
			},
			"XPENDING": func(_ []string, redis, ring resp.Value) bool { return samePendingEntries(redis, ring) },
			// Since 7.2 a read or a claim that finds nothing creates its consumer too.
			"XGROUP": func(args []string, _, ring resp.Value) bool { return args[1] == "CREATECONSUMER" && ring.Int == 0 },
		},
		reworded: map[string]string{
			"ERR Unbalanced 'xread' list of streams: for each stream key an ID or '$' must be specified.":      oldUnbalanced,
			"ERR Unbalanced 'xreadgroup' list of streams: for each stream key an ID or '>' must be specified.": oldUnbalanced,
		},
	})
}

const oldUnbalanced = "ERR Unbalanced XREAD list of streams: for each stream key an ID or '$' must be specified."

func oneOfTemplates(templates ...string) placeholder {
	return func(g *generator) []string { return g.fill(g.pick(templates...)) }
}

// streamKey favours one key, so that it grows. It leaves out the key with control bytes,
// which Ring escapes in an error.
func streamKey(g *generator) string {
	return g.pick(keys[0], keys[0], keys[0], keys[0], keys[1], keys[2])
}

// groupStreamKey is for the commands whose changes WATCH sees in Ring and not in Redis.
func groupStreamKey(g *generator) string {
	if g.watching {
		return "{t}extra"
	}
	return streamKey(g)
}

func newStreamID(g *generator) string {
	g.streamTime += g.IntN(2)
	return fmt.Sprint(g.streamTime, g.pick("-*", "-*", "-*", "-*", "-1", ""))
}

// lastStreamID is above every ID so far. Redis 7.0 lets XSETID go below a deleted entry.
func lastStreamID(g *generator) string {
	g.streamTime++
	return fmt.Sprint(g.streamTime, "-1")
}

// streamID is mostly that of a recent entry.
func streamID(g *generator) string {
	if g.IntN(40) == 0 {
		return g.pick("0", "0-0", "x", "", "1-", "-1", "1-2-3", "007-+1", "18446744073709551616", "-", "+")
	}
	return fmt.Sprint(max(g.streamTime-g.IntN(1+g.IntN(60)), 0), g.pick("", "-0", "-1", "-1"))
}

// commonInfo returns what a reply of XINFO should have in common between Redis 7.0 and
// later ones. Those count entries read better, have more times, and may have more
// consumers with nothing pending.
func commonInfo(v resp.Value) resp.Value {
	elems := v.Elems
	v.Elems = nil
	if len(elems) > 0 && slices.Contains([]string{"length", "name"}, string(elems[0].Bytes)) {
		for field := range slices.Chunk(elems, 2) {
			switch name := string(field[0].Bytes); {
			case slices.Contains([]string{"radix-tree-keys", "radix-tree-nodes", "entries-read", "lag", "idle", "inactive", "seen-time", "active-time"}, name):
			case name == "consumers" && field[1].Kind == resp.Int:
			default:
				v.Elems = append(v.Elems, field[0], commonInfo(field[1]))
			}
		}
		return v
	}
	for _, e := range elems {
		// All that is left of a consumer is its name, how many are pending and perhaps which.
		e = commonInfo(e)
		if idleConsumer := len(e.Elems) >= 4 && len(e.Elems) <= 6 && string(e.Elems[0].Bytes) == "name" &&
			e.Elems[3].Kind == resp.Int && e.Elems[3].Int == 0 && string(e.Elems[len(e.Elems)-2].Bytes) == "pending"; !idleConsumer {
			v.Elems = append(v.Elems, e)
		}
	}
	return v
}

func closeMillis(a, b resp.Value) bool {
	return a.Kind == b.Kind && max(a.Int-b.Int, b.Int-a.Int) <= harness.Patience.Milliseconds()
}

// sameButForTimes allows Unix times to differ by the time between the servers' runs.
func sameButForTimes(a, b resp.Value) bool {
	const year2001 = 1e12
	if a.Int > year2001 {
		return closeMillis(a, b)
	}
	return a.Kind == b.Kind && a.Int == b.Int && string(a.Bytes) == string(b.Bytes) && slices.EqualFunc(a.Elems, b.Elems, sameButForTimes)
}

// samePendingEntries compares XPENDING's rows of ID, consumer, idle time and deliveries.
func samePendingEntries(redis, ring resp.Value) bool {
	return slices.EqualFunc(redis.Elems, ring.Elems, func(a, b resp.Value) bool {
		x, y := a.Elems, b.Elems
		return len(x) == 4 && len(y) == 4 && sameValue(x[0], y[0]) && sameValue(x[1], y[1]) && closeMillis(x[2], y[2]) && sameValue(x[3], y[3])
	})
}
