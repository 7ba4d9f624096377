package proxy

import (
	"fmt"
	"hash/crc32"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// fakeCluster is three coordinators and a spare over one map of strings, with
// faults that a test can place on an exact request.
type fakeCluster struct {
	addrs []string

	mu sync.Mutex
	// owners has the node for each third of the slots.
	owners [3]int
	// version is that of the map.
	version int
	// sliceEnds are slots within the thirds at which a RING.SCAN stops.
	sliceEnds []int
	// overlookOnce makes the next command on a whole node find no keys.
	overlookOnce bool
	// restarted nodes are named in the table, but have no slots.
	restarted [4]bool
	unformed  bool
	// password, if set, is needed by every connection.
	password string
	data     map[string]string
	// interfere, if set, is asked before each request. It runs under mu.
	interfere func(node int, request string) fault
	// hung nodes read and never answer.
	hung  map[int]bool
	conns map[net.Conn]int
}

// fault is what a node does instead of behaving.
type fault struct {
	// reply is sent in place of running the request.
	reply string
	// hangUp closes the connection: after reply if there is one, and otherwise
	// after running the request and before answering it.
	hangUp bool
}

const spare = 3

func newFakeCluster(t testing.TB) *fakeCluster {
	f := &fakeCluster{owners: [3]int{0, 1, 2}, data: map[string]string{}, hung: map[int]bool{}, conns: map[net.Conn]int{}}
	var listeners []net.Listener
	for range 4 {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = l.Close() })
		listeners, f.addrs = append(listeners, l), append(f.addrs, l.Addr().String())
	}
	for node, l := range listeners {
		go func() {
			for {
				conn, err := l.Accept()
				if err != nil {
					return
				}
				go f.serve(node, conn)
			}
		}()
	}
	return f
}

func (f *fakeCluster) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

// move gives a third of the slots to a node. It must be called under mu.
func (f *fakeCluster) move(third, node int) {
	f.owners[third] = node
	f.version++
}

// once injects a fault at the first request that is spelled so.
func (f *fakeCluster) once(request string, inject func() fault) {
	f.with(func() {
		f.interfere = func(_ int, got string) fault {
			if got != request {
				return fault{}
			}
			f.interfere = nil
			return inject()
		}
	})
}

func (f *fakeCluster) dropConnections(node int) {
	f.with(func() {
		for conn, of := range f.conns {
			if of == node {
				_ = conn.Close()
			}
		}
	})
}

func third(key string) int { return slotOfKey([]byte(key)) * 3 / keyslot.Count }

func firstSlot(third int) int { return (third*keyslot.Count + 2) / 3 }

type fakeSession struct {
	*fakeCluster
	node                    int
	protocol                resp.Protocol
	loggedIn, multi, failed bool
	queue                   [][]string
	watched                 map[string]string
}

func (f *fakeCluster) serve(node int, conn net.Conn) {
	f.with(func() { f.conns[conn] = node })
	defer f.with(func() { _ = conn.Close(); delete(f.conns, conn) })
	s := &fakeSession{fakeCluster: f, node: node, watched: map[string]string{}}
	reader := resp.NewReader(conn)
	var out []byte
	for closing := false; ; {
		request, err := reader.Read()
		if err != nil {
			return
		}
		if closing {
			continue // reading on keeps the last replies from being lost to a reset
		}
		var args []string
		for _, e := range request.Elems {
			args = append(args, string(e.Bytes))
		}
		args[0] = strings.ToUpper(args[0])
		var injected fault
		f.with(func() {
			if f.interfere != nil {
				injected = f.interfere(node, strings.Join(args, " "))
			}
			switch {
			case f.hung[node]:
			case injected.reply != "":
				s.failed = s.multi
				out = append(out, injected.reply...)
			case injected.hangUp:
				s.handle(nil, args)
			default:
				out = s.handle(out, args)
			}
		})
		if reader.Buffered() == 0 || injected.hangUp || len(out) > 1<<20 {
			_, _ = conn.Write(out)
			out = out[:0]
		}
		if closing = injected.hangUp; closing {
			_ = conn.(*net.TCPConn).CloseWrite()
		}
	}
}

var fakeCommands = map[string]struct {
	arity, last, step int
	flag              string
}{
	"GET": {2, 1, 1, "readonly"}, "SET": {-3, 1, 1, "write"}, "APPEND": {3, 1, 1, "write"}, "RENAME": {3, 2, 1, "write"},
	"MGET": {-2, -1, 1, "readonly"}, "EXISTS": {-2, -1, 1, "readonly"}, "MSET": {-3, -1, 2, "write"}, "DEL": {-2, -1, 1, "write"},
	"WATCH": {-2, -1, 1, "fast"}, "RING.ADMIN": {2, 0, 0, "admin"},
}

func (s *fakeSession) handle(out []byte, args []string) []byte {
	if args[0] == "AUTH" {
		if s.loggedIn = args[2] == s.password; !s.loggedIn {
			return resp.AppendError(out, errWrongPass)
		}
		return append(out, replyOK...)
	}
	if s.password != "" && !s.loggedIn {
		return append(out, replyNoAuth...)
	}
	if fakeCommands[args[0]].step > 0 {
		if owner := s.owners[third(args[1])]; owner != s.node {
			s.failed = s.multi
			return resp.AppendError(out, fmt.Sprint("MOVED ", slotOfKey([]byte(args[1])), " ", s.addrs[owner]))
		}
	}
	switch {
	case args[0] == "MULTI":
		s.multi, s.failed, s.queue = true, false, nil
		return append(out, replyOK...)
	case args[0] == "EXEC":
		defer clear(s.watched)
		if s.multi = false; s.failed {
			return resp.AppendError(out, "EXECABORT Transaction discarded because of previous errors.")
		}
		for key, was := range s.watched {
			if s.data[key] != was {
				return s.protocol.AppendNullArray(out)
			}
		}
		out = resp.AppendArray(out, len(s.queue))
		for _, queued := range s.queue {
			out = s.run(out, queued)
		}
		return out
	case s.multi:
		s.queue = append(s.queue, args)
		return append(out, replyQueued...)
	}
	return s.run(out, args)
}

func (s *fakeSession) has(third int) bool { return s.owners[third] == s.node && !s.restarted[s.node] }

// own returns the keys that a command on the whole node finds.
func (s *fakeSession) own() []string {
	if s.overlookOnce {
		s.overlookOnce = false
		return nil
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.data)), func(key string) bool { return !s.has(third(key)) })
}

func (s *fakeSession) ownLine() string {
	line := fmt.Sprintf("id %s@0 myself,master - 0 0 %d connected", s.addrs[s.node], s.version)
	for i := range s.owners {
		if s.has(i) {
			line += fmt.Sprintf(" %d-%d", firstSlot(i), firstSlot(i+1)-1)
		}
	}
	return line + "\n"
}

func fakeHash(key string) uint32 { return crc32.ChecksumIEEE([]byte(key)) % (1 << 15) }

// scan is RING.SCAN as a node has it, but for MATCH.
func (s *fakeSession) scan(out []byte, args []string) []byte {
	n, _ := strconv.ParseUint(args[1], 10, 64)
	first, last, position := int(n>>48), int(uint16(n>>32)), uint32(n)
	part := first * 3 / keyslot.Count
	if !s.has(part) {
		return resp.AppendError(out, fmt.Sprint("MOVED ", first, " ", s.addrs[s.owners[part]]))
	}
	end := firstSlot(part+1) - 1
	for _, cut := range s.sliceEnds {
		if cut >= first {
			end = min(end, cut)
		}
	}
	if position == 0 || end < last {
		last = end
	}
	count := 10
	for i := 2; i+1 < len(args); i += 2 {
		if args[i] == "COUNT" {
			count, _ = strconv.Atoi(args[i+1])
		}
	}
	byHash := map[uint32][]string{}
	for key := range s.data {
		if slot, hash := slotOfKey([]byte(key)), fakeHash(key); slot >= first && slot <= last && hash >= position {
			byHash[hash] = append(byHash[hash], key)
		}
	}
	var keys []string
	next := uint64((last+1)%keyslot.Count) << 48
	for _, hash := range slices.Sorted(maps.Keys(byHash)) {
		if keys = append(keys, byHash[hash]...); len(keys) >= count {
			next = uint64(first)<<48 | uint64(last)<<32 | uint64(hash+1)
			break
		}
	}
	return resp.AppendCommand(resp.AppendBulk(resp.AppendArray(out, 2), fmt.Sprint(next)), keys...)
}

const fakeInfo = `# Server
redis_version:7.2.0
redis_mode:cluster

# Clients
connected_clients:77
blocked_clients:0

# Memory
maxmemory:1048576
maxmemory_human:1.00M
maxmemory_policy:noeviction

# Persistence
loading:0

# Stats
total_commands_processed:77
keyspace_hits:5

# Cluster
cluster_enabled:1

# Keyspace
db0:keys=%d,expires=0,avg_ttl=0
`

func (s *fakeSession) run(out []byte, args []string) []byte {
	switch args[0] {
	case "PING":
		return append(out, replyPong...)
	case "HELLO":
		s.protocol = resp.RESP3
	case "INFO":
		return s.protocol.AppendVerbatim(out, strings.ReplaceAll(fmt.Sprintf(fakeInfo, len(s.own())), "\n", "\r\n"))
	case "CLUSTER":
		if args[1] == "NODES" {
			return s.protocol.AppendVerbatim(out, s.ownLine())
		}
		if s.unformed {
			return resp.AppendArray(out, 0)
		}
		out = resp.AppendArray(out, 3)
		for i, node := range s.owners {
			host, port, _ := net.SplitHostPort(s.addrs[node])
			out = fmt.Appendf(out, "*3\r\n:%d\r\n:%d\r\n*2\r\n+%s\r\n:%s\r\n", firstSlot(i), firstSlot(i+1)-1, host, port)
		}
		return out
	case "COMMAND":
		out = resp.AppendArray(out, len(fakeCommands))
		for name, c := range fakeCommands {
			out = fmt.Appendf(out, "*6\r\n+%s\r\n:%d\r\n*1\r\n+%s\r\n:%d\r\n:%d\r\n:%d\r\n", name, c.arity, c.flag, min(c.step, 1), c.last, c.step)
		}
		return out
	case "GET":
		if value, ok := s.data[args[1]]; ok {
			return resp.AppendBulk(out, value)
		}
		return s.protocol.AppendNull(out)
	case "MGET":
		out = resp.AppendArray(out, len(args)-1)
		for _, key := range args[1:] {
			out = s.run(out, []string{"GET", key})
		}
		return out
	case "SET", "MSET":
		for pair := range slices.Chunk(args[1:], 2) {
			s.data[pair[0]] = pair[1]
		}
	case "APPEND":
		s.data[args[1]] += args[2]
		return resp.AppendInt(out, int64(len(s.data[args[1]])))
	case "DEL", "EXISTS":
		var n int64
		for _, key := range args[1:] {
			if _, ok := s.data[key]; ok {
				n++
			}
			if args[0] == "DEL" {
				delete(s.data, key)
			}
		}
		return resp.AppendInt(out, n)
	case "WATCH":
		s.watched[args[1]] = s.data[args[1]]
	case "UNWATCH":
		clear(s.watched)
	case "DBSIZE":
		return resp.AppendInt(out, int64(len(s.own())))
	case "FLUSHDB":
		for _, key := range s.own() {
			delete(s.data, key)
		}
	case "RANDOMKEY":
		if keys := s.own(); len(keys) > 0 {
			return resp.AppendBulk(out, keys[0])
		}
		return s.protocol.AppendNull(out)
	case "RING.SCAN":
		return s.scan(out, args)
	case "CONFIG":
		return resp.AppendCommand(out, "maxmemory", "1048576", "cluster-enabled", "yes", "databases", "1")
	default:
		return resp.AppendError(out, "ERR unknown command")
	}
	return append(out, replyOK...)
}
