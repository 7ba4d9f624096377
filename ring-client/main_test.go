package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/resp"
)

// serve runs a one-node cluster that gives the reply listed for a command's
// name and first argument, and hangs up on any other.
func serve(t *testing.T, replies map[string]string) (addr string) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	replies["CLUSTER SLOTS"] = fmt.Sprintf("*1\r\n*3\r\n:0\r\n:16383\r\n*2\r\n+127.0.0.1\r\n:%d\r\n", l.Addr().(*net.TCPAddr).Port)
	answer := func(conn net.Conn) {
		defer func() { _ = conn.Close() }()
		for requests := resp.NewReader(conn); ; {
			request, err := requests.Read()
			if err != nil {
				return
			}
			reply, ok := replies[fmt.Sprintf("%s %s", request.Elems[0].Bytes, request.Elems[1].Bytes)]
			if !ok {
				return
			}
			_, _ = conn.Write([]byte(reply))
		}
	}
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			go answer(conn)
		}
	}()
	return l.Addr().String()
}

func TestStreamsAndExitCodes(t *testing.T) {
	t.Setenv("RING_ADDR", serve(t, map[string]string{
		"RING.PUT \xff,x": ":7\r\n",
		"RING.PUT ":       ":8\r\n",
		"RING.PUT taken":  "$-1\r\n",
		"RING.PUT full":   "-OOM no room\r\n",
		"RING.GET k":      "*4\r\n$2\r\n\xff\n\r\n:7\r\n$1\r\nm\r\n:0\r\n",
		"RING.GET lost":   "-LOST gone\r\n",
		"RING.GET \x1b":   "$-1\r\n",
		"DEL k":           ":1\r\n",
		"DEL absent":      ":0\r\n",
		"DEL lost":        "-LOST gone\r\n",
		"RING.SCAN 0":     "*2\r\n$1\r\n0\r\n*2\r\n$1\r\n\xff\r\n$2\r\na\n\r\n",
		"RING.MOVE \xff":  ":9\r\n",
		"RING.MOVE a\n":   "$-1\r\n",
	}))
	for _, c := range []struct {
		args     string // split at |
		code     int
		out, err string // all of the output, and part of the message
	}{
		{"put|\xff,x|v", 0, "7\n", ""},
		{"put||", 0, "8\n", ""},
		{"put|taken|v|--if-version|0", 1, "", "version"},
		{"put|full|v", 3, "", "OOM"},
		{"put|dropped|v", 4, "", "outcome unknown"},
		{"get|k", 0, "\xff\n", ""},
		{"get|lost", 3, "", "LOST"},
		{"get|\x1b", 1, "", `"\x1b": no such key`},
		{"delete|k|absent", 1, "", "deleted 1 of 2"},
		{"delete|lost|k", 3, "", "LOST"},
		{"delete|k|lost", 4, "", "after deleting 1 key"},
		{"scan", 0, "\xff\na\n\n", ""},
		{"scan|--null", 0, "\xff\x00a\n\x00", ""},
		{"scan|--json", 0, `{"key_base64":"/w=="}` + "\n" + `{"key":"a\n"}` + "\n", ""},
		{"move|--prefix||m", 0, "", "moved 1 key"},
		{"\x1b[2J", 2, "", "--help"},
		{"put", 2, "", "ring-client put --help"},
		{"put|k|v|--ttl|0", 2, "", "--ttl"},
		{"put|k|v|--if-version|x", 2, "", "--if-version"},
		{"move|k", 2, "", "KEY MEMGEST"},
		{"move|--prefix|p|k|m", 2, "", "KEY MEMGEST"},
		{"delete|a|b|--if-version|1", 2, "", "one key"},
		{"--timeout|0|get|k", 2, "", "--timeout"},
		{"--addr|nonsense|get|k", 2, "", "HOST:PORT"},
		{"--addr|nonsense|bench", 2, "", "HOST:PORT"},
	} {
		var out, message strings.Builder
		code := run(t.Context(), strings.Split(c.args, "|"), &session{in: strings.NewReader(""), out: &out, err: &message})
		if code != c.code || out.String() != c.out || !strings.Contains(message.String(), c.err) || (c.err == "") != (message.Len() == 0) {
			t.Errorf("%q: exit %d, output %q, message %q; want %d, %q, %q", c.args, code, &out, &message, c.code, c.out, c.err)
		}
		if strings.Contains(message.String(), "\x1b") {
			t.Errorf("%q: a control byte in %q", c.args, &message)
		}
	}
}

func TestHelpAndVersionNeedNoCluster(t *testing.T) {
	t.Setenv("RING_ADDR", "nonsense")
	for args, want := range map[string]string{
		"--help": "Examples:", "put --help": "ring-client put lock", "--version": "ring-client ",
		"dump --help": "Examples:", "load --help": "Examples:", "import --help": "Examples:", "proxy --help": "--listen", "bench --help": "--workload",
	} {
		var out, message strings.Builder
		if code := run(t.Context(), strings.Fields(args), &session{out: &out, err: &message}); code != 0 || !strings.Contains(out.String(), want) || message.Len() > 0 {
			t.Errorf("%s: exit %d, output %q, message %q", args, code, &out, &message)
		}
	}
}

func TestUnknownOutcomeOutranksOtherErrors(t *testing.T) {
	if code := exitCode(errors.Join(ring.ErrNotFound, ring.ErrUnknown)); code != exitUnknown {
		t.Errorf("exit %d", code)
	}
}

func TestStatusPage(t *testing.T) {
	status := admin.Status{
		Health: admin.Lost, Reasons: []string{"coord-2 is down"}, MapVersion: 9, Shards: 3, Redundant: 2,
		Groups: []admin.Group{{ /* retired */ }, {Seats: make([]admin.Seat, 5)}}, Rebuilt: 1 << 20, Rebuilding: 4 << 20,
		Slices: []admin.Slice{{First: 0, Last: 2047, Node: "coord-1"}, {First: 4096, Last: 6143, Node: "coord-1"}},
		Losses: []admin.Loss{{Memgest: "cold", Shard: 1, Slots: [][2]int{{5461, 10922}}}},
		Memgests: []admin.Memgest{
			{Name: "cold", Scheme: "srs(2,2)", Default: true, Survives: 2, SurvivesNow: 1, Overhead: 2, Keys: 1500, DataBytes: 3 << 20, Memory: 7 << 20},
			{Name: "hot", Scheme: "rep(3,ack=quorum)", Evictable: true, Survives: 1, Overhead: 3, Keys: 1, DataBytes: 1 << 20, Memory: 3 << 20},
		},
		Nodes: []admin.Node{
			{Name: "coord-1", Role: "coord", State: "up", Duty: "coordinator", Addr: "127.0.0.1:7400", Domain: "a", Memory: 5 << 20, MaxMemory: 1 << 30},
			{Name: "x\t\x1b[2J", Role: "spare", State: "down"},
		},
	}
	want := `Health: lost
  - coord-2 is down
Rebuilding: 25% (1.0 MiB of 4.0 MiB)
Shape: 1 group of 3 shards and 2 redundant seats; map 9
Coding saves 3.0 MiB (25%) against replicas that survive as many failures

LOST FROM  GROUP  SHARD  SLOTS
cold       0      1      5461-10922
Keys there may be gone. ` + "`ring-client accept-loss`" + ` makes them read as absent.

MEMGEST  SCHEME             SURVIVES NOW     KEYS   DATA     MEMORY   OVERHEAD  NOTES
cold     srs(2,2)           1 of 2 failures  1,500  3.0 MiB  7.0 MiB  2.00x     default
hot      rep(3,ack=quorum)  0 of 1 failure   1      1.0 MiB  3.0 MiB  3.00x     evictable

NODE        ROLE   STATE  DUTY         ADDRESS         DOMAIN  SLOTS  MEMORY
coord-1     coord  up     coordinator  127.0.0.1:7400  a       25.0%  5.0 MiB of 1.0 GiB
x\t\x1b[2J  spare  down   -            -               -       -      -
`
	var out strings.Builder
	if err := (format{}).print(&out, nil, func(p *page) { drawStatus(p, status) }); err != nil || out.String() != want {
		t.Errorf("got %v and\n%s\nwant\n%s", err, &out, want)
	}
}

// A key can be recovered from either spelling, and neither can steer a terminal.
func FuzzKeySpellings(f *testing.F) {
	for _, key := range []string{"", "plain", `"quoted"`, " a", "a\nb", "\xff\x00", "\u009b2J", "\u202e", "\ufffd", "\U000e0001", "ключ"} {
		f.Add(key)
	}
	f.Fuzz(func(t *testing.T, key string) {
		var line strings.Builder
		if err := writeJSON(&line, keyJSON(key), ""); err != nil {
			t.Fatal(err)
		}
		shown := showKey(key)
		if all := shown + strings.TrimSuffix(line.String(), "\n"); !utf8.ValidString(all) || strings.ContainsFunc(all, func(r rune) bool { return !strconv.IsPrint(r) }) {
			t.Errorf("unprintable: %q", all)
		}
		if shown[0] == '"' {
			shown, _ = strconv.Unquote(shown)
		}
		var parsed jsonKey
		err := json.Unmarshal([]byte(line.String()), &parsed)
		if parsed.Text != nil {
			parsed.Base64 = []byte(*parsed.Text)
		}
		if err != nil || shown != key || string(parsed.Base64) != key {
			t.Errorf("%q came back as %q and %q, %v", key, shown, parsed.Base64, err)
		}
	})
}

func TestMovePrefixThatStopsHalfWay(t *testing.T) {
	// With more keys than movers, some are done before the last one is tried.
	page := fmt.Sprintf("*2\r\n$1\r\n0\r\n*%d\r\n%s$4\r\nfull\r\n", movers+1, strings.Repeat("$1\r\nk\r\n", movers))
	addr := serve(t, map[string]string{"RING.SCAN 0": page, "RING.MOVE k": ":9\r\n", "RING.MOVE full": "-OOM no room\r\n"})
	var out, message strings.Builder
	code := run(t.Context(), []string{"--addr", addr, "move", "--prefix", "", "m"}, &session{out: &out, err: &message})
	if code != exitUnknown || !strings.Contains(message.String(), "stopped after moving") || !strings.Contains(message.String(), "OOM") {
		t.Errorf("exit %d: %s", code, &message)
	}
}
