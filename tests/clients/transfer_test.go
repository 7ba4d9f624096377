//go:build debian

package clients

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// peakRSS runs ring-client and returns the most memory that it held, in KiB.
func peakRSS(t *testing.T, c *harness.Cluster, args ...string) (peak int) {
	t.Helper()
	p := ringClient(t, c, nil, args...)
	ended := make(chan error, 1)
	go func() { ended <- p.Wait() }()
	for {
		peak = max(peak, p.peakKiB())
		select {
		case err := <-ended:
			if err != nil || peak == 0 {
				t.Fatalf("%v: %v, with a peak of %d KiB", args, err, peak)
			}
			return peak
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// fill makes the keys first to last in Redis, with binary values and, for nine
// in ten, a TTL.
const fill = `for i = tonumber(ARGV[1]), tonumber(ARGV[2]) do
	local key = "user:" .. i
	redis.call("SET", key, i % 4 == 0 and struct.pack(">I4", i) .. "\255" or string.rep(i .. " ", i % 16))
	if i % 10 ~= 0 then redis.call("PEXPIRE", key, 3600000 + i) end
end return 1`

// expectEqual requires the cluster to hold exactly the strings in Redis.
func expectEqual(t *testing.T, c *harness.Cluster, source redis.Cmdable, count int) {
	t.Helper()
	ctx := t.Context()
	var page []ring.Item
	compare := func() {
		pipe := source.Pipeline()
		values, deadlines := make([]*redis.StringCmd, len(page)), make([]*redis.DurationCmd, len(page))
		for i, item := range page {
			values[i], deadlines[i] = pipe.Get(ctx, item.Key), pipe.PExpireTime(ctx, item.Key)
		}
		_, err := pipe.Exec(ctx)
		check(t, err)
		for i, item := range page {
			var deadline time.Time
			if d := deadlines[i].Val(); d > 0 {
				deadline = time.UnixMilli(d.Milliseconds())
			}
			if string(item.Value) != values[i].Val() || !item.Deadline.Equal(deadline) {
				t.Fatalf("%q is %.40q until %v; in Redis it is %.40q until %v", item.Key, item.Value, item.Deadline, values[i].Val(), deadline)
			}
		}
		page = page[:0]
	}
	seen := map[string]bool{}
	for item, err := range dial(t, c).Scan(ctx, ring.ScanOptions{Values: true}) {
		check(t, err)
		if seen[item.Key], page = true, append(page, item); len(page) == 2000 {
			compare()
		}
	}
	if compare(); len(seen) != count {
		t.Fatalf("the cluster has %d keys, want %d", len(seen), count)
	}
}

func TestAMillionKeysFromRedisToADumpToANewCluster(t *testing.T) {
	const million = 1_000_000
	source := startRedis(t, harness.Ports(t), "")
	small := harness.Options{Leaders: 1, Spares: harness.None}
	first, second := harness.Start(t, small), harness.Start(t, small)
	first.MustClient("memgest", "create", "cold", "srs(3,1)")
	file := filepath.Join(t.TempDir(), "dump.jsonl")

	var peaks [2][3]int
	have := 0
	for i, size := range []int{million / 10, million} {
		check(t, source.Eval(t.Context(), fill, nil, have+1, size).Err())
		have = size
		peaks[i] = [3]int{
			peakRSS(t, first, "import", source.Options().Addr, "--memgest", "cold"),
			peakRSS(t, first, "dump", file),
			peakRSS(t, second, "load", file),
		}
	}
	expectEqual(t, second, source, million)
	info, err := dial(t, second).Stat(t.Context(), "user:1")
	if err != nil || info.Memgest != "cold" || info.Scheme != "srs(3,1)" {
		t.Errorf("user:1 arrived as %+v, %v", info, err)
	}
	for i, command := range []string{"import", "dump", "load"} {
		tenth, all := peaks[0][i], peaks[1][i]
		t.Logf("%s: peak RSS %d KiB for a tenth of the keys, %d KiB for all", command, tenth, all)
		if all > tenth*3/2 {
			t.Errorf("%s takes more memory for more keys", command)
		}
	}
}

func TestImportFromARedisCluster(t *testing.T) {
	const password = "open-sesame"
	ctx, base := t.Context(), harness.Ports(t)
	nodes := startRedisCluster(t, base, password, nil, nil, nil)
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: harness.None})
	addr := nodes[1].Options().Addr
	source := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{addr}, Password: password})
	defer func() { _ = source.Close() }()
	_, err := source.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for i := range 5000 {
			pipe.Set(ctx, fmt.Sprint("key\r\n\xff", i), strings.Repeat("\x00", i%7), time.Duration(i%2)*time.Hour)
		}
		pipe.Set(ctx, "", bytes.Repeat([]byte("large"), 2<<20), 0)
		pipe.HSet(ctx, "a", "f", "v")
		pipe.HSet(ctx, "b", "f", "v")
		pipe.RPush(ctx, "c", "v")
		return nil
	})
	check(t, err)

	const report = "imported 5004 keys from 3 primaries\n"
	for _, tc := range []struct {
		source, variable, want string
		code                   int
	}{
		{addr, "", "RING_IMPORT_PASSWORD", 3},
		{"redis://:" + password + "-not@" + addr, "", "did not accept", 3},
		{"redis://:" + password + "@" + addr + "/x", "", "must be HOST:PORT", 2},
		{"redis://:" + password + "@" + addr, "", report, 0},
		{addr, password, report, 0},
	} {
		p := ringClient(t, c, []string{"REDISCLI_AUTH=", "RING_IMPORT_PASSWORD=" + tc.variable}, "--log-level", "debug", "import", tc.source)
		_ = p.Wait()
		if said := p.stderr.String(); p.ProcessState.ExitCode() != tc.code || !strings.Contains(said, tc.want) || strings.Contains(said, password) {
			t.Errorf("%s: exit code %d after %q", tc.source, p.ProcessState.ExitCode(), said)
		}
	}
	for _, key := range []string{"a", "b", "c"} {
		c.MustClient("delete", key) // TestEveryTypeFromRedisToADumpToANewCluster looks inside such keys.
	}
	expectEqual(t, c, source, 5001)

	// Before version 7, Redis could tell only the time left.
	old := startRedis(t, base+10, "", "--rename-command", "PEXPIRETIME", "")
	deadline := time.Now().Add(time.Hour).Truncate(time.Second)
	check(t, old.SetArgs(ctx, "old", "v", redis.SetArgs{ExpireAt: deadline}).Err())
	check(t, old.Set(ctx, "unwanted", "v", 0).Err())
	check(t, old.Copy(ctx, "old", "old", 4, false).Err())
	began := time.Now()
	r := c.Client(nil, "import", old.Options().Addr, "--match", "o*")
	if !strings.Contains(r.Stderr, "imported 1 key ") || !strings.Contains(r.Stderr, "database 4 has 1 key") {
		t.Errorf("it said %q", r.Stderr)
	}
	if early := deadline.Sub(contents(t, c, "old")["old"].Deadline); early < 0 || early > time.Since(began) {
		t.Errorf("the deadline came %v early", early)
	}
}

func TestLoadAndDumpThroughFailoversAndLoss(t *testing.T) {
	const count = 60_000
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: 2})
	want := map[string]string{}
	load := ringClient(t, c, nil, "load")
	for i := range 2 * count {
		key, value := fmt.Sprint("key:", i%count), fmt.Sprintf("%0100d", i)
		want[key] = value
		_, err := fmt.Fprintf(load.in, `{"key":%q,"value":%q}`+"\n", key, value)
		check(t, err)
		if i == count*3/2 {
			c.Kill("coord-2")
		}
	}
	check(t, load.in.Close())
	check(t, load.Wait())
	c.WaitReady()

	// The pipe holds the dump back within the first shard.
	dump := ringClient(t, c, nil, "dump")
	var dumped bytes.Buffer
	_, err := io.CopyN(&dumped, dump.out, 300<<10)
	check(t, err)
	c.Kill("coord-1")
	_, err = io.Copy(&dumped, dump.out)
	check(t, err)
	check(t, dump.Wait())
	c.WaitReady()

	check(t, plainClient(t, startProxy(t, c)).FlushAll(t.Context()).Err())
	if r := c.Client(&dumped, "load"); r.Code != 0 {
		t.Fatal(r.Stderr)
	}
	got := contents(t, c, "")
	if !maps.EqualFunc(got, want, func(item ring.Item, value string) bool { return string(item.Value) == value }) {
		t.Fatalf("%d keys came back of %d, or some have an earlier line's value", len(got), len(want))
	}

	c.MustClient("memgest", "create", "rep2", "rep(2)")
	c.MustClient("put", "doomed", "v", "--memgest", "rep2")
	owner, replicas := holders(t, c, "doomed")
	c.Kill(owner, replicas[0])
	c.Start(owner, replicas[0])
	c.WaitHealth(admin.Lost)
	dir := t.TempDir()
	r := c.Client(nil, "dump", filepath.Join(dir, "dump.jsonl"))
	if files, _ := os.ReadDir(dir); r.Code != 3 || !strings.Contains(r.Stderr, "accept-loss") || len(files) > 0 {
		t.Errorf("a dump after a loss: exit code %d, %q, and files %v", r.Code, r.Stderr, files)
	}
}
