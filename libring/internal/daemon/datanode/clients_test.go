package datanode

import (
	"bytes"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/vitals"
)

// probed returns a setting for a node, and a way to take its readings.
func probed(t *testing.T, maxClientMemory int64) (func(*Config), func() vitals.Node) {
	probe := NewProbe()
	return func(c *Config) { c.Probe, c.MaxClientMemory = probe, maxClientMemory }, func() vitals.Node {
		v, err := probe.Read(t.Context())
		must(t, err)
		return v
	}
}

func TestACrowdOfCostlyCommandsIsSpreadOverTurns(t *testing.T) {
	const clients, each = 50, 4
	setting, read := probed(t, 0)
	coord, _ := newRig(t, false).serving(setting)
	c := coord.connect()
	c.send(request("SET", strings.Repeat("a", 65_000), "v"))
	c.expect("+OK")
	var crowd []*testClient
	for range clients {
		crowd = append(crowd, coord.connect())
	}
	before := read()
	for _, c := range crowd {
		c.send(bytes.Repeat(request("KEYS", "*"+strings.Repeat("?", 1022)+"b"), each))
	}
	for _, c := range crowd {
		for range each {
			c.expect("*0")
		}
	}
	// One KEYS uses up a budget, and a turn has two.
	after := read()
	if turns := after.Turns.Count() - before.Turns.Count(); turns < clients*each/2 {
		t.Errorf("%d commands ran in %d turns", clients*each, turns)
	}
}

func TestAClientMayWriteEverythingBeforeItReads(t *testing.T) {
	const count = 24_000
	bothPaths(t, func(t *testing.T, r *rig) {
		setting, read := probed(t, 64<<20)
		c, text := r.node(cluster.RoleCoord, setting).connect(), strings.Repeat("v", 1000)
		c.send(bytes.Repeat(request("ECHO", text), count))
		for range count {
			c.expect(text)
		}
		eventually(t, "the memory to be freed", func() bool { return read().ClientMemory <= 64<<20/16+128<<10 })
	})
}

func TestAPipelineThatDoesNotFitIsToldWhy(t *testing.T) {
	const count = 40_000
	bothPaths(t, func(t *testing.T, r *rig) {
		setting, read := probed(t, 4<<20)
		c, text := r.node(cluster.RoleCoord, setting).connect(), strings.Repeat("v", 1000)
		c.send(bytes.Repeat(request("ECHO", text), count))
		served, reply := 0, c.reply()
		for ; reply == text; reply = c.reply() {
			served++
		}
		if served == 0 || !strings.HasPrefix(reply, "-OOM") || !strings.Contains(reply, "--max-client-memory") {
			t.Fatalf("after %d replies came %q", served, reply)
		}
		for range count - served - 1 {
			c.expect(reply)
		}
		c.expect("EOF")
		if read().ClientsShed != 1 || !strings.Contains(r.log.String(), "client="+c.LocalAddr().String()) {
			t.Error("the drop is not both counted and logged")
		}
	})
}

func TestClientsThatNeverReadMakeWayForOneThatDoes(t *testing.T) {
	const size, limit = 20 << 20, 32 << 20
	setting, read := probed(t, limit)
	coord, _ := newRig(t, false).serving(setting)
	value, stuck, reader := strings.Repeat("v", size), coord.connect(), coord.connect()
	reader.send(request("SET", "k", value))
	reader.expect("+OK")
	stuck.send(request("GET", "k"))
	_, err := io.ReadFull(stuck.in, make([]byte, 1))
	must(t, err)
	reader.send(request("GET", "k"))
	if reader.reply() != value {
		t.Error("the reader did not get the value")
	}
	if v := read(); v.ClientsShed != 1 || v.ClientMemory > limit {
		t.Errorf("%d clients were dropped, and %d bytes are held", v.ClientsShed, v.ClientMemory)
	}
}

func TestClientsThatReadTakeTurnsForRoom(t *testing.T) {
	const size, limit = 8 << 20, 24 << 20
	setting, read := probed(t, limit)
	coord, _ := newRig(t, false).serving(setting)
	value, writer := strings.Repeat("v", size), coord.connect()
	writer.send(request("SET", "k", value))
	writer.expect("+OK")
	var readers sync.WaitGroup
	for range 8 {
		c := coord.connect()
		readers.Go(func() {
			_, err := c.Write(request("GET", "k"))
			if err == nil {
				_, err = io.CopyN(io.Discard, c, size)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	readers.Wait()
	if dropped := read().ClientsShed; dropped > 0 {
		t.Errorf("%d clients were dropped", dropped)
	}
}
