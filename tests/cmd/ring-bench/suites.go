package main

import (
	"context"
	"fmt"
	"strconv"
)

var suites = []suite{
	{"throughput", "pipelined SET and GET, 1 KiB and 32 B", throughputSuite},
	{"unpipelined", "SET and GET, one at a time", unpipelinedSuite},
	{"rep1", "SET with no redundancy, and the cost of coding", rep1Suite},
	{"ycsb", "YCSB A and B", ycsbSuite},
	{"tail", "open-loop p99.9 while the keys grow tenfold", tailSuite},
	{"proxy", "throughput through the proxy over direct", proxySuite},
	{"memory", "RSS growth over all processes", memorySuite},
	{"limit", "RSS and the longest write at the memory limit, as sizes change", limitSuite},
	{"collections", "pipelined commands on hashes, lists, sets, sorted sets and streams", collectionsSuite},
	{"hot-key", "writes to one collection through the proxy", hotKeySuite},
	{"collection-memory", "RSS growth for small hashes and large sorted sets", collectionMemorySuite},
	{"large-keys", "small changes to large keys; moving and deleting a huge one", largeKeysSuite},
	{"allocs", "heap allocations for a command on a node", allocsSuite},
	{"scale", "CPU and memory for a key as the keys grow", scaleSuite},
	{"failover", "longest gap in service after SIGKILL", failoverSuite},
	{"rebuild", "throughput during a rebuild over steady", rebuildSuite},
	{"saturation", "failovers under full load with no fault", saturationSuite},
	{"overhead", "the cost of metrics, and of an idle node", overheadSuite},
	{"re-memory", "RSS growth under re(3,1) over rep(3)", reMemorySuite},
	{"churn", "RSS after overwrites and deletes over a fresh load", churnSuite},
	{"batch", "batch coding: bytes between nodes, and a lone write", batchSuite},
	{"re-failover", "throughput after SIGKILL, re(3,1) over rep(3)", reFailoverSuite},
	{"schemes", "the table in docs/concepts/schemes.md", schemesSuite},
	{"growth", "bytes moved, balance and memory as nodes are added", growthSuite},
	{"handoff", "throughput and stalls while a plan runs", handoffSuite},
	{"hosts", "RSS across five hosts with rotated groups", hostsSuite},
	{"latency", "a lone put, get and move by scheme and size; memcached, etcd", latencySuite},
	{"mixes", "throughput by scheme and get:put ratio", mixesSuite},
	{"references", "throughput against memcached and etcd", referencesSuite},
	{"locators", "time to take over, by the number of keys", locatorsSuite},
	{"decode", "the first read after a takeover, by scheme and size", decodeSuite},
}

const (
	kib = 1024
	// workingSet is the number of keys where a suite has no reason for another.
	workingSet = 100_000
)

func (p *plan) ring(memgest string, keys, size int) bed {
	return bed{system: ringSystem, memgest: memgest, keys: p.keys(keys), size: size}
}

// redis is three primaries with two replicas each.
func (p *plan) redis(keys, size int) bed {
	return bed{system: redisSystem, replicas: 2, keys: p.keys(keys), size: size}
}

// rate measures a workload's throughput on b.
func (p *plan) rate(b bed, workload string, flags ...string) *series {
	return p.measure(b, b.name(), "ops/s", throughput(workload, flags...))
}

func throughputSuite(p *plan) {
	for _, size := range []int{kib, 32} {
		coded, redis, copied := p.ring("srs32", workingSet, size), p.redis(workingSet, size), p.ring("rep3", workingSet, size)
		set, get := []target{atLeast(1.5)}, []target{atLeast(1.3)}
		if size == kib {
			set, get = append(set, atLeast(1)), append(get, atLeast(1))
		}
		label := fmt.Sprintf(", %d B, pipeline 32", size)
		codedSet, redisSet := p.rate(coded, "set"), p.rate(redis, "set")
		p.compare("SET"+label, codedSet, redisSet, set...)
		p.compare("SET"+label, p.rate(copied, "set"), redisSet, set...)
		p.compare("GET"+label, p.rate(coded, "get"), p.rate(redis, "get"), get...)
	}
}

func unpipelinedSuite(p *plan) {
	ring, redis := p.ring("srs32", workingSet, kib), p.redis(workingSet, kib)
	p.compare("SET, 1024 B; Redis with WAIT 2", p.rate(ring, "set", "--pipeline=1"), p.rate(redis, "set", "--pipeline=1", "--wait=2"), atLeast(1.3))
	p.compare("GET, 1024 B", p.rate(ring, "get", "--pipeline=1"), p.rate(redis, "get", "--pipeline=1"), atLeast(0.95))
}

func rep1Suite(p *plan) {
	redis := p.redis(workingSet, kib)
	redis.replicas = 0
	plain := p.rate(p.ring("rep1", workingSet, kib), "set")
	p.compare("SET, 1024 B, pipeline 32; no replicas", plain, p.rate(redis, "set"), atLeast(1.3))
	p.compare("the same, coded over not", p.rate(p.ring("srs32", workingSet, kib), "set"), plain, atLeast(0.45))
}

func ycsbSuite(p *plan) {
	ring, redis := p.ring("srs32", workingSet, kib), p.redis(workingSet, kib)
	for _, name := range []string{"A", "B"} {
		p.compare("YCSB "+name+", Zipfian, 1024 B, pipeline 32", p.rate(ring, name), p.rate(redis, name), atLeast(1.3))
	}
}

func tailSuite(p *plan) {
	const keys = 50_000
	ring, redis := p.ring("srs32", keys, kib), p.redis(keys, kib)
	// Redis goes first, since its peak sets the round's rate for both.
	peak := p.rate(redis, "set", "--wait=2")
	tail := func(b bed, wait string) *series {
		return p.measure(b, b.name(), "ms", func(ctx context.Context, s *site) (float64, error) {
			half := strconv.FormatFloat(peak.values[len(peak.values)-1]/2, 'f', 0, 64)
			r, err := s.load(ctx, "load", wait, "--rate="+half, fmt.Sprint("--from=", b.keys), fmt.Sprint("--keys=", 10*b.keys))
			if err != nil {
				return 0, err
			}
			return r.Latency[0].P999, nil
		})
	}
	p.show("peak SET rate, 1024 B, WAIT 2", peak)
	p.compare("p99.9 of inserts at half of that", tail(ring, "--wait=0"), tail(redis, "--wait=2"), atMost(1))
}

func proxySuite(p *plan) {
	b := p.ring("srs32", workingSet, kib)
	for _, name := range []string{"SET", "GET"} {
		direct := p.measure(b, "direct", "ops/s", throughput(name))
		p.compare(name+", 1024 B, pipeline 32", p.measure(b, "proxy", "ops/s", viaProxy(throughput(name))), direct, atLeast(0.5))
	}
}

func memorySuite(p *plan) {
	for _, c := range []struct {
		keys, size int
		unit       string
		per        int // bytes in the unit
		targets    []target
	}{
		{500_000, kib, "x raw", keySize + kib, []target{atMost(1.8), atMost(1.85)}},
		{500_000, 1000, "x raw", keySize + 1000, nil},
		{3_000_000, 32, "B/key", 1, []target{atMost(125), atMost(160)}},
	} {
		label := fmt.Sprintf("RSS growth, %d keys of %d + %d B", p.keys(c.keys), keySize, c.size)
		ring, redis := p.ring("srs32", c.keys, c.size), p.redis(c.keys, c.size)
		figure := p.measure(ring, ring.name(), c.unit, memoryPerKey(c.per))
		p.show(label, figure, c.targets...)
		p.compare(label, figure, p.measure(redis, redis.name(), c.unit, memoryPerKey(c.per)))
	}
}

func allocsSuite(p *plan) {
	p.rounds = 1
	for _, command := range []string{"GET", "SET"} {
		p.show(command+" of an existing key, the worst case", p.measure(bed{}, "node", "allocs/op", allocations(command)), atMost(0))
	}
}

func scaleSuite(p *plan) {
	small, large := p.ring("srs32", 1_000_000, 32), p.ring("srs32", 10_000_000, 32)
	for _, c := range []struct {
		label, unit string
		measure     measurement
		limit       float64
	}{
		{"RSS growth, 32 B values", "B/key", memoryPerKey(1), 1.05},
		{"servers' CPU to insert a key", "ns", cpuPerInsert, 1.25},
		{"servers' CPU for a uniform GET or SET", "ns", cpuPerOp, 1.25},
	} {
		at := func(b bed) *series { return p.measure(b, fmt.Sprint(b.keys, " keys"), c.unit, c.measure) }
		p.compare(c.label, at(large), at(small), atMost(c.limit))
	}
}

const failoverKeys = 1_500_000

func failoverSuite(p *plan) {
	gap := func(b bed, kills int) *series {
		b.kills = kills
		return p.measure(b, b.name(), "s", longestGap)
	}
	ring, redis := p.ring("srs32", failoverKeys, kib), p.redis(failoverKeys, kib)
	var one *series
	for _, c := range []struct {
		label string
		kills int
	}{{"one coordinator killed", 1}, {"two killed, one spare", 2}} {
		figure := gap(ring, c.kills)
		p.show(c.label, figure, atMost(float64(c.kills)))
		p.compare("the same; Redis's node timeout is 1 s", figure, gap(redis, c.kills))
		if c.kills == 1 {
			one = figure
		}
	}
	tenth := gap(p.ring("srs32", failoverKeys/10, kib), 1)
	p.compare("one killed, all keys over a tenth", one, tenth, within(1.5))
}

func rebuildSuite(p *plan) {
	b := p.ring("srs32", failoverKeys, kib)
	b.kills = 1
	var last rebuild
	steady := p.measure(b, "steady", "ops/s", func(ctx context.Context, s *site) (_ float64, err error) {
		last, err = watchRebuild(ctx, s)
		return last.steady, err
	})
	during := p.measure(b, "rebuilding", "ops/s", func(context.Context, *site) (float64, error) { return last.during, nil })
	took := p.measure(b, b.name(), "s", func(context.Context, *site) (float64, error) { return last.seconds, nil })
	p.compare("uniform GET and SET, 1024 B, pipeline 32", during, steady, atLeast(0.5))
	p.show("from SIGKILL of a coordinator to health ok", took)
}

func saturationSuite(p *plan) {
	p.rounds = 1
	b := p.ring("srs32", workingSet, kib)
	p.show(fmt.Sprint("failovers in ", p.Soak, " of full load"), p.measure(b, b.name(), "new epochs", newEpochs), atMost(0))
}
