//go:build debian

package clients

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/ringkv/ring/tests/harness"
)

func fillEveryType(t *testing.T, source *redis.Client) {
	ctx := t.Context()
	_, err := source.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for size, n := range map[string]int{"small": 3, "{large\xff": 2500} {
			for i := range n {
				element := fmt.Sprint(i, strings.Repeat("\x00é", i%1200))
				pipe.HSet(ctx, size+":hash", element, i)
				pipe.RPush(ctx, size+":list", element, "again")
				pipe.SAdd(ctx, size+":set", element)
				pipe.ZAdd(ctx, size+":zset", redis.Z{Member: element, Score: float64(i%7) / 3})
				pipe.Do(ctx, "XADD", size+":stream", fmt.Sprint(i+1, "-1"), "n", element)
			}
			pipe.Do(ctx, "XGROUP", "CREATE", size+":stream", "workers", "0")
			pipe.Do(ctx, "XGROUP", "CREATECONSUMER", size+":stream", "workers", "idle")
			pipe.Do(ctx, "XREADGROUP", "GROUP", "workers", "busy", "COUNT", n/2+2, "STREAMS", size+":stream", ">")
			pipe.Do(ctx, "XTRIM", size+":stream", "MINID", "2")
			pipe.Do(ctx, "XDEL", size+":stream", "3-1")
			pipe.Do(ctx, "PEXPIREAT", size+":list", 4102444800000)
		}
		return pipe.Do(ctx, "XADD", "empty:stream", "MAXLEN", 0, "7-7", "a", "b").Err()
	})
	check(t, err)
}

// describeKey returns all that a key holds, in a form that Redis and Ring agree on.
func describeKey(t *testing.T, server *redis.Client, key string) (parts []string) {
	ctx := context.Background()
	ask := func(args ...any) any {
		reply, err := server.Do(ctx, args...).Result()
		check(t, err)
		return reply
	}
	switch key[strings.LastIndex(key, ":")+1:] {
	case "hash":
		parts = []string{fmt.Sprintf("%q", server.HGetAll(ctx, key).Val())}
	case "list":
		parts = server.LRange(ctx, key, 0, -1).Val()
	case "set":
		parts = slices.Sorted(slices.Values(server.SMembers(ctx, key).Val()))
	case "zset":
		parts = []string{fmt.Sprint(server.ZRangeWithScores(ctx, key, 0, -1).Val())}
	case "stream":
		info := server.XInfoStream(ctx, key).Val()
		parts = []string{fmt.Sprint(ask("XRANGE", key, "-", "+"), info.LastGeneratedID, info.EntriesAdded, info.MaxDeletedEntryID)}
		for _, g := range server.XInfoGroups(ctx, key).Val() {
			parts = append(parts, fmt.Sprint(g.Name, g.Consumers, g.LastDeliveredID, g.EntriesRead))
			for _, p := range server.XPendingExt(ctx, &redis.XPendingExtArgs{Stream: key, Group: g.Name, Start: "-", End: "+", Count: 1 << 20}).Val() {
				parts = append(parts, fmt.Sprint(p.ID, p.Consumer, p.RetryCount))
			}
		}
	}
	return append(parts, fmt.Sprint(ask("TYPE", key), ask("PEXPIRETIME", key)))
}

func TestEveryTypeFromRedisToADumpToANewCluster(t *testing.T) {
	ctx, small := t.Context(), harness.Options{Leaders: 1, Spares: harness.None}
	source := startRedis(t, harness.Ports(t), "")
	fillEveryType(t, source)
	first, second := harness.Start(t, small), harness.Start(t, small)
	first.MustClient("import", source.Options().Addr, "--memgest", "rep3")
	from, to := plainClient(t, startProxy(t, first)), plainClient(t, startProxy(t, second))
	check(t, from.HSet(ctx, "fields", "lasting", "a", "expiring", "b").Err())
	check(t, from.Do(ctx, "HPEXPIREAT", "fields", 4102444800000, "FIELDS", 1, "expiring").Err())
	dump := filepath.Join(t.TempDir(), "keys.jsonl")
	first.MustClient("dump", dump)

	// A dump that lacks a piece stores nothing.
	text, err := os.ReadFile(dump)
	check(t, err)
	lines := slices.DeleteFunc(strings.SplitAfter(string(text), "\n"), regexp.MustCompile(`"piece":1,|ring-dump`).MatchString)
	if r := second.Client(strings.NewReader(strings.Join(lines, "")), "load", "--check"); r.Code == 0 || !strings.Contains(r.Stderr, "is missing") {
		t.Errorf("a dump with pieces left out was answered %+v", r)
	}

	check(t, to.Set(ctx, "small:set", "replaced", 0).Err())
	second.MustClient("load", dump)
	keys := source.Keys(ctx, "*").Val()
	for _, key := range keys {
		if want, got := describeKey(t, source, key), describeKey(t, to, key); !slices.Equal(got, want) {
			t.Errorf("%q is %.300q, want %.300q", key, got, want)
		}
		if stat := second.MustClient("stat", key); !strings.Contains(stat, "rep3") {
			t.Errorf("%q is not in rep3: %s", key, stat)
		}
	}
	if got := fmt.Sprint(to.Do(ctx, "HPEXPIRETIME", "fields", "FIELDS", 2, "lasting", "expiring").Val()); got != "[-1 4102444800000]" {
		t.Errorf("the fields' deadlines are %s", got)
	}

	check(t, to.RPush(ctx, "small:list", "newer").Err())
	second.MustClient("load", "--if-absent", dump)
	if last, count := to.LIndex(ctx, "small:list", -1).Val(), len(to.Keys(ctx, "*").Val()); last != "newer" || count != len(keys)+1 {
		t.Errorf("after load --if-absent the list ends in %q, and there are %d keys, not %d", last, count, len(keys)+1)
	}

	if got := second.MustClient("get", "fields"); !strings.Contains(got, "lasting\ta\n") || !strings.Contains(got, "expiring\tb\t4102444800000\n") {
		t.Errorf("get shows %q", got)
	}
	var shown struct {
		Type     string
		Elements [][]string
	}
	check(t, json.Unmarshal([]byte(second.MustClient("get", "small:list", "--json")), &shown))
	if shown.Type != "list" || len(shown.Elements) != 7 || shown.Elements[2][0] != "1\x00é" {
		t.Errorf("get --json shows %q", shown)
	}
}
