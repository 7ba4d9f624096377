//go:build debian

package differential

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// keys share a slot, and are few so that commands meet each other's effects.
var keys = []string{"{t}", "{t}a", "{t}b", "{t}ab", "{t}[", "{t}\r\n\x00\xff"}

// Deadlines from here on are absolute, and so the same on both servers. It is
// the year 2286, which no relative one reaches.
const absoluteSeconds = 10_000_000_000

func init() {
	register(&family{
		name: "keys", keyType: "string", create: "SETNX $key $value", templates: templates, pipelines: 600,
		audit:   func(key string) [][]string { return [][]string{{"GET", key}} },
		compare: map[string]comparison{"KEYS": unordered(1), "TTL": closeInTime, "PTTL": closeInTime, "EXPIRETIME": closeInTime, "PEXPIRETIME": closeInTime},
	})
}

// templates are the commands on strings and on keys of any type. Every family's
// run has some of them.
var templates = []string{
	"GET $key", "SET $key $value", "SET $key $int", "SET $key $value [NX|XX] [GET] [$expiry]",
	"SET $key $value [$expiry] [KEEPTTL] [get|nx] [xx]", "SET $key $value $expiry [$expiry]", "SET $key $value KEEPTTL",
	"SETNX $key $value", "SETEX $key $seconds $value", "PSETEX $key $millis $value", "GETSET $key $value",
	"GETDEL $key", "GETEX $key [$expiry] [PERSIST]", "MGET $key [$key] [$key]", "MGET $key elsewhere",
	"MSET $key $value [$pair] [$pair]", "MSETNX $key $value [$pair]", "APPEND $key $value", "STRLEN $key",
	"GETRANGE|SUBSTR $key $int $int", "SETRANGE $key $offset $value",
	"INCR|DECR $key", "INCRBY|DECRBY $key $int", "INCRBYFLOAT $key $float",
	"DEL|UNLINK $key [$key]", "EXISTS|TOUCH $key [$key] [$key]", "TYPE $key",
	"RENAME|RENAMENX $key $key", "COPY $key $key [REPLACE] [$db]",
	"EXPIRE $key $seconds [NX|XX|GT|LT|no]", "PEXPIRE $key $millis [xx|nx] [gt|lt]",
	"EXPIREAT $key $atSeconds [GT] [LT]", "PEXPIREAT $key $atMillis [NX|XX|GT|LT]",
	"TTL|PTTL|EXPIRETIME|PEXPIRETIME $key", "PERSIST $key",
	"PING [$value]", "ECHO $value", "SELECT 0|1|x", "CLUSTER KEYSLOT $value",
	"CLIENT SETNAME $name", "CLIENT GETNAME", "nosuch [a] [b]",
}

// generator makes requests from a seed.
type generator struct {
	*rand.Rand
	// family is the one that most requests come from.
	family *family
	// ttls counts the relative deadlines made so far. No two are close, so
	// comparing them does not depend on when a server ran the command.
	ttls int
	// watching: a deadline in the past is left out. Redis stores such a key and
	// Ring does not, which only WATCH could tell.
	watching bool
	// streamTime is the first part of the newest stream ID.
	streamTime int
}

func (g *generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g *generator) word(alphabet string, most int) string {
	b := make([]byte, g.IntN(most+1))
	for i := range b {
		b[i] = alphabet[g.IntN(len(alphabet))]
	}
	return string(b)
}

func (g *generator) integer() string {
	if g.IntN(4) > 0 {
		return fmt.Sprint(g.IntN(25) - 12)
	}
	return g.pick("9223372036854775807", "-9223372036854775808", "9223372036854775808", "4611686018427387904", "007", "-0", "+1", " 1", "1.0", "")
}

func (g *generator) float() string {
	if g.IntN(3) > 0 {
		return fmt.Sprintf("%.*f", g.IntN(20), g.NormFloat64()*100)
	}
	return g.pick("1e3", "-2.5E-7", "1e-30", ".5", "5.", "+3", "1e400", "1e5000", "1e-5000", "0x1p4", "0x10", "inf", "-Infinity", "nan", "1e", "1 ", " 1", "1_0", "0b1", "")
}

func (g *generator) value() string {
	switch g.IntN(12) {
	case 0, 1, 2:
		return g.integer()
	case 3:
		return g.float()
	case 4: // up to a few blocks
		return strings.Repeat(g.word("abcdefgh", 30), g.IntN(5000))
	}
	return g.word("ab{} \r\n\x00\xff", 12)
}

// element returns a member of a collection. Most are short and recur. A few are
// too long for a page's entry, or for a whole page.
func (g *generator) element() string {
	switch n := g.IntN(100); {
	case n == 0:
		return strings.Repeat("long", 40<<g.IntN(6)) + g.word("ab", 1)
	case n < 10:
		return g.word("ab\r\n\x00\xff", 2)
	case n < 50:
		return fmt.Sprint(g.IntN(12))
	}
	return fmt.Sprint("element:", g.IntN(400))
}

// time returns a TTL or a deadline, with unit parts to a second.
func (g *generator) time(unit int, absolute bool) string {
	switch n := g.IntN(12); {
	case n == 0:
		return g.pick("0", "-1", "x", "1.5", "", "-9223372036854775808", "9223372036854775808")
	case n == 1 && (unit == 1 || !absolute):
		return "9223372036854775807"
	case n == 2 && absolute && !g.watching:
		return "1000"
	case absolute:
		return fmt.Sprint((absoluteSeconds+g.IntN(3))*unit + g.IntN(unit))
	}
	g.ttls++
	return fmt.Sprint((g.ttls*7919%100_003 + 1) * 10_000 * unit)
}

func (g *generator) expand(part string) []string {
	if p := placeholders[part]; p != nil {
		return p(g)
	}
	var one string
	switch part {
	case "$element":
		one = g.element()
	case "$index":
		one = g.pick(g.integer(), fmt.Sprint(g.IntN(600)-300))
	case "$key":
		one = g.pick(keys...)
	case "$value":
		one = g.value()
	case "$int":
		one = g.integer()
	case "$float":
		one = g.float()
	case "$name":
		one = g.word("abc~! \n", 3)
	case "$offset":
		one = g.pick("0", "1", "7", "-1", "x", "70000")
	case "$seconds":
		one = g.time(1, false)
	case "$millis":
		one = g.time(1000, false)
	case "$atSeconds":
		one = g.time(1, true)
	case "$atMillis":
		one = g.time(1000, true)
	case "$expiry":
		return g.fill(g.pick("EX $seconds", "px $millis", "EXAT $atSeconds", "PXAT $atMillis"))
	case "$pair":
		return g.fill("$key $value")
	case "$db":
		return g.fill("DB 0|0|1|x")
	default:
		if len(part) > 1 && part[0] == '$' && !strings.Contains(part, "|") {
			panic("no family defines " + part)
		}
		if one = g.pick(strings.Split(part, "|")...); len(one) > 1 && one[0] == '$' {
			return g.expand(one)
		}
	}
	return []string{one}
}

// fill makes a request from a template: words and $placeholders. Each [bracketed]
// one is left out half of the time, and a|b is either.
func (g *generator) fill(template string) (args []string) {
	for part := range strings.FieldsSeq(template) {
		if part[0] != '[' || g.IntN(2) == 0 {
			args = append(args, g.expand(strings.Trim(part, "[]"))...)
		}
	}
	return args
}

// anyCreate returns the template that makes a key of some family, if that has one.
func (g *generator) anyCreate() string {
	return cmp.Or(families[g.IntN(len(families))].create, "TYPE $key")
}

// command returns a request that may stand in a MULTI, now and then with an
// argument too few or too many.
func (g *generator) command() []string {
	template := g.pick(g.family.templates...)
	if n := g.IntN(100); n == 0 {
		template = g.anyCreate()
	} else if n < 8 {
		template = g.pick(templates...)
	}
	args := g.fill(template)
	switch n := g.IntN(60); {
	case n == 0 && len(args) > 1 && args[0] != "SPOP": // With no count it would pop at random.
		return args[:len(args)-1]
	case n == 1 && !slices.Contains(g.family.longer, strings.ToLower(args[0])):
		return append(args, "{t}extra")
	}
	return args
}

func (g *generator) commands(most int) (list [][]string) {
	for range g.IntN(most + 1) {
		args := g.command()
		if strings.HasPrefix(args[0], "SORT") {
			// Redis's SORT takes a range error that an earlier command left in errno for
			// its own. Parsing a number clears it.
			list = append(list, []string{"INCRBYFLOAT", "{t}errno", "0"})
		}
		list = append(list, args)
	}
	return list
}

// pipeline returns requests that leave no MULTI or WATCH open.
func (g *generator) pipeline() (list [][]string) {
	switch g.IntN(10) {
	case 0:
		g.watching = true
		list = append([][]string{g.fill("WATCH $key [$key]")}, g.commands(3)...)
		fallthrough
	case 1, 2:
		list = append(append(list, []string{"MULTI"}), g.commands(8)...)
		if g.IntN(8) == 0 {
			list = append(list, g.fill(g.pick("MULTI", "UNWATCH", "WATCH $key", "EXEC x")))
		}
		g.watching = false
		return append(list, g.fill("EXEC|EXEC|EXEC|DISCARD"), []string{"UNWATCH"})
	case 3:
		if g.family.keyType != "string" && g.IntN(4) > 0 {
			break // collections need time to grow between flushes
		}
		pattern := g.pick("{t}", "*", "?t?", "{[a-u]}") + g.word(`ab*?[]^-\`, 5)
		return [][]string{{"KEYS", pattern}, g.fill(g.pick("KEYS *", "KEYS *", "FLUSHDB|FLUSHALL [SYNC|async|x]", "EXEC|DISCARD", "SCAN x", "SCAN 0 COUNT 0|x"))}
	}
	return g.commands(20)
}
