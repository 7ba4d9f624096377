package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
)

func TestWorkloads(t *testing.T) {
	const ops, keys = 4000, 300
	for _, test := range []struct {
		name       string
		gets, sets float64 // for each operation
		preloads   int
	}{
		{"A", 0.5, 0.5, keys}, {"b", 0.95, 0.05, keys}, {"c", 1, 0, keys}, {"d", 0.95, 0.05, keys},
		{"f", 1, 0.5, keys}, {"get", 1, 0, keys}, {"set", 0, 1, 0},
	} {
		for _, owners := range [][]int{nil, {0, 1, 2, 0}} {
			t.Run(fmt.Sprint(test.name, owners), func(t *testing.T) {
				f := newFake(t, 3, owners...)
				rep := mustMeasure(t, f.addrs[:1], "-w", test.name, "--ops=4000")
				gets, sets, _, stored := f.seen()
				sets -= test.preloads
				if rep.Ops != ops || rep.Redirects != 0 || rep.Latency[0].P50 <= 0 {
					t.Errorf("report: %+v", rep)
				}
				if math.Abs(float64(gets)/ops-test.gets) > 0.045 || math.Abs(float64(sets)/ops-test.sets) > 0.045 {
					t.Errorf("%d GETs and %d SETs", gets, sets)
				}
				if test.name == "d" && stored != keys+sets || test.name != "d" && stored > keys {
					t.Errorf("%d keys after %d SETs", stored, sets)
				}
			})
		}
	}
}

func TestLoadWritesEachKeyOnce(t *testing.T) {
	for _, connections := range []string{"1", "2", "7"} {
		f := newFake(t, 3, 0, 1, 2, 0)
		mustMeasure(t, f.addrs, "-w", "load", "-c", connections, "--keys=100")
		rep := mustMeasure(t, f.addrs, "-w", "load", "-c", connections, "--keys=1001", "--from=100")
		if _, sets, _, keys := f.seen(); sets != 1001 || keys != 1001 || rep.Ops != 901 {
			t.Errorf("%s connections: %d SETs, %d keys, %d reported", connections, sets, keys, rep.Ops)
		}
	}
}

func TestLatestReadsNewKeys(t *testing.T) {
	f := newFake(t, 1)
	fresh := 0
	f.setTamper(func(_ int, args [][]byte, reply []byte) []byte {
		if string(args[0]) == "GET" && keyNumber(args[1]) >= 300 {
			fresh++
		}
		return reply
	})
	mustMeasure(t, f.addrs, "-w", "d", "--ops=4000")
	f.setTamper(nil)
	if fresh < 2000 {
		t.Errorf("only %d reads were of inserted keys", fresh)
	}
}

func TestOddShapes(t *testing.T) {
	for _, flags := range []string{
		"--keys=1", "--keys=2 -w d", "--value-size=0", "--value-size=7", "--value-size=8", "--value-size=4Ki", "-c1 -P1",
		// Requests and replies that each overflow the sockets' buffers.
		"--value-size=1000000 --keys=4 -c1 -P64",
	} {
		f := newFake(t, 2, 0, 1)
		if rep := mustMeasure(t, f.addrs, append(strings.Fields(flags), "--ops=64")...); rep.Ops != 64 {
			t.Errorf("%s: %d operations", flags, rep.Ops)
		}
	}
}

func TestBadRepliesFailTheRun(t *testing.T) {
	fixed := func(reply string) func([]byte) []byte { return func([]byte) []byte { return []byte(reply) } }
	stranger := fmt.Sprintf("$40\r\n%s\r\n", newValues(40).append(nil, 5000, 1))
	for _, test := range []struct {
		name, command string
		change        func([]byte) []byte
		want          string
		outage        bool
	}{
		{"flipped bit", "GET", func(r []byte) []byte { r[len(r)-3] ^= 1; return r }, "wrong or torn", false},
		{"another key's value", "GET", fixed(stranger), "wrong or torn", false},
		{"short", "GET", fixed("$1\r\nx\r\n"), "has 1 bytes", false},
		{"missing", "GET", fixed("$-1\r\n"), "missing", false},
		{"lost", "GET", fixed("-LOST \x1b[2J\r\n"), `LOST \x1b`, false},
		{"wrong type", "GET", fixed("+OK\r\n"), "+OK", false},
		{"not RESP", "GET", fixed("HTTP/1.1 400\r\n"), "unknown reply type", false},
		{"refused write", "SET", fixed("-OOM full\r\n"), "OOM", false},
		{"bad redirect", "SET", fixed("-MOVED 99999 nowhere\r\n"), "bad redirect", false},
		{"unknown outcome", "SET", fixed("-UNKNOWN deposed\r\n"), "UNKNOWN", true},
		{"too few replicas", "WAIT", fixed(":1\r\n"), "1 replicas", true},
		{"dropped", "GET", func([]byte) []byte { return nil }, "no reply", true},
	} {
		for _, keepGoing := range []bool{false, true} {
			t.Run(fmt.Sprint(test.name, " ", keepGoing), func(t *testing.T) {
				f := newFake(t, 1)
				mustMeasure(t, f.addrs, "-w", "load")
				n := 0
				f.setTamper(func(_ int, args [][]byte, reply []byte) []byte {
					if string(args[0]) == test.command {
						if n++; n == 100 {
							return test.change(reply)
						}
					}
					return reply
				})
				rep, err := measure(t.Context(), t, f.addrs, "--no-load", "--ops=1000", "--wait=2", fmt.Sprint("--keep-going=", keepGoing))
				if keepGoing && test.outage {
					if err != nil || rep.Retries == 0 || rep.Ops != 1000 {
						t.Fatalf("error %v, report %+v", err, rep)
					}
				} else if err == nil || !strings.Contains(err.Error(), test.want) || rep.Failures == 0 || rep.Ops >= 1000 {
					t.Fatalf("error %v, report %+v", err, rep)
				}
			})
		}
	}
}

func TestMemgestAndWaitAreSent(t *testing.T) {
	f := newFake(t, 1)
	f.setTamper(func(_ int, args [][]byte, reply []byte) []byte {
		if string(args[0]) == "SET" && string(bytes.Join(args[3:], []byte(" "))) != "MEMGEST a\r\nb" {
			t.Errorf("got %q", args)
		}
		return reply
	})
	mustMeasure(t, f.addrs, "-w", "set", "--ops=50", "--wait=2", "--memgest=a\r\nb")
	if _, sets, waits, _ := f.seen(); sets != 50 || waits != 50 {
		t.Errorf("%d SETs and %d WAITs", sets, waits)
	}
}

func TestFollowsMoved(t *testing.T) {
	f := newFake(t, 3, 0, 0, 1, 1)
	n := 0
	f.setTamper(func(_ int, _ [][]byte, reply []byte) []byte {
		if n++; n == 600 {
			f.owners = []int{0, 2, 2, 0}
		}
		return reply
	})
	if rep := mustMeasure(t, f.addrs[:1], "--ops=3000", "--wait=1"); rep.Ops != 3000 || rep.Redirects == 0 {
		t.Errorf("report: %+v", rep)
	}
}

func TestGivesUp(t *testing.T) {
	for want, reply := range map[string]func(f *fake, args [][]byte) []byte{
		"still redirected": func(f *fake, args [][]byte) []byte {
			return fmt.Appendf(nil, "-MOVED %d %s\r\n", spelledSlot(keyNumber(args[1])), f.addrs[0])
		},
		"timeout": func(*fake, [][]byte) []byte { return []byte{} },
	} {
		f := newFake(t, 1)
		f.setTamper(func(_ int, args [][]byte, _ []byte) []byte { return reply(f, args) })
		_, err := measure(t.Context(), t, f.addrs, "-w", "set", "--ops=10", "--keep-going", "--reply-timeout=500ms")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

// Node 1 dies, and node 2 takes over after an outage, or never. Node 0 serves
// throughout and must not hide it.
func TestGap(t *testing.T) {
	const outage = 500 * time.Millisecond
	for _, recovers := range []bool{true, false} {
		f := newFake(t, 3, 0, 1)
		mustMeasure(t, f.addrs, "-w", "load")
		ctx, stop := context.WithCancel(t.Context())
		var served [3]int
		var died time.Time
		f.setTamper(func(node int, _ [][]byte, reply []byte) []byte {
			served[node]++
			if served[1] > 200 && died.IsZero() {
				died = time.Now()
			}
			if !died.IsZero() && time.Since(died) > outage {
				if recovers {
					f.owners = []int{0, 2}
				}
				if !recovers || served[2] > 200 {
					stop()
				}
			}
			if node == 1 && !died.IsZero() {
				return nil
			}
			return reply
		})
		rep, err := measure(ctx, t, f.addrs[:1], "--no-load", "--keep-going", "--duration=0", "--interval=50ms", "-c2", "-P64")
		stop()
		if err != nil || rep.Retries == 0 || len(rep.Intervals) < 10 {
			t.Fatalf("error %v, report %+v", err, rep)
		}
		for _, gap := range []*gapReport{rep.ReadGap, rep.WriteGap} {
			if gap.Seconds < outage.Seconds() || gap.Slots != [2]int{8192, 16383} || gap.Open == recovers {
				t.Errorf("recovers %t: gap %+v", recovers, gap)
			}
		}
	}
}

// A span of one slot has none of the keys, so no request ever goes to it.
func TestSpanWithoutTrafficHasNoGap(t *testing.T) {
	const idle = 1
	for key := range int64(300) {
		if spelledSlot(key) == idle {
			t.Fatal("the slot has a key")
		}
	}
	owners := make([]int, slots)
	owners[idle] = 1
	rep := mustMeasure(t, newFake(t, 2, owners...).addrs, "--keep-going", "--duration=200ms")
	for _, gap := range []*gapReport{rep.ReadGap, rep.WriteGap} {
		if gap.Slots == [2]int{idle, idle} || gap.Seconds == 0 {
			t.Errorf("gap %+v", gap)
		}
	}
}

func TestGapCountsFromTheRequest(t *testing.T) {
	g := newGaps([]router.Span{{First: 0, Last: slots - 1}})
	g.served(&op{asked: 0}, time.Second)
	g.served(&op{asked: 12 * time.Second}, 14*time.Second)
	if got := g.longest(g.reads); got.Seconds != 2 || got.At != 12 || got.Open {
		t.Errorf("gap %+v; want 2 s from 12 s on", got)
	}
}

// One stall as long as the schedule delays every operation. A closed loop
// would blame it on just one.
func TestOpenLoopCountsTheQueue(t *testing.T) {
	f := newFake(t, 1)
	stall := 400 * time.Millisecond
	f.setTamper(func(_ int, _ [][]byte, reply []byte) []byte {
		time.Sleep(stall)
		stall = 0
		return reply
	})
	rep := mustMeasure(t, f.addrs, "-w", "set", "-c1", "-P1", "--rate=500", "--duration=400ms")
	if rep.Ops != 200 || rep.Latency[0].P50 < 190 {
		t.Errorf("report: %+v", rep)
	}
}

func TestOpenLoopKeepsItsPace(t *testing.T) {
	rep := mustMeasure(t, newFake(t, 1).addrs, "-w", "set", "--rate=1000", "--ops=201")
	if rep.Ops != 201 || rep.Seconds < 0.2 {
		t.Errorf("report: %+v", rep)
	}
}

func TestInterrupt(t *testing.T) {
	f := newFake(t, 1)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	f.setTamper(func(int, [][]byte, []byte) []byte { stop(); return []byte{} })
	rep, err := measure(ctx, t, f.addrs, "-w", "set", "--duration=1h", "--reply-timeout=1h")
	if !errors.Is(err, context.Canceled) || rep.Version != 1 || rep.Failures != 0 {
		t.Errorf("error %v, report %+v", err, rep)
	}
}

// The count includes the fake's allocations and the run's set-up.
func TestRequestsDoNotAllocate(t *testing.T) {
	f := newFake(t, 1)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	mustMeasure(t, f.addrs, "--ops=100000", "-c2", "-P16", "--wait=1", "--keep-going", "--interval=1s")
	runtime.ReadMemStats(&after)
	if n := after.Mallocs - before.Mallocs; n > 5000 {
		t.Errorf("%d allocations for 100,000 operations in 6,250 batches", n)
	}
}

func TestTable(t *testing.T) {
	c, err := parse("-w", "f", "--ops=200", "--keep-going", "--memgest=\x1b")
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := c.Run(t.Context(), newFake(t, 1).addrs, router.Credentials{}, &out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"200 verified", "0 failed", "P99.9", "read-modify-write", "longest gap in writes", `memgest "\x1b"`} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
}

func TestBadFlags(t *testing.T) {
	for _, flags := range []string{
		"-w e", "--distribution=normal", "--keys=0", "--value-size=-1", "-c0", "-P0", "--rate=NaN", "--rate=-1",
		"--duration=-1s", "--interval=1ns", "--reply-timeout=0", "--from=5", "-w load --from=300", "-w load --ops=5",
		"--value-size=200000000",
	} {
		if _, err := parse(strings.Fields(flags)...); err == nil {
			t.Errorf("%s was accepted", flags)
		}
	}
}

func TestDeadSeed(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	alive, dead := newFake(t, 1).addrs[0], l.Addr().String()
	_ = l.Close()
	if _, err := measure(t.Context(), t, []string{dead}); err == nil || !strings.Contains(err.Error(), dead) {
		t.Errorf("got %v", err)
	}
	mustMeasure(t, []string{dead, "tcp://" + alive}, "--ops=10")
}
