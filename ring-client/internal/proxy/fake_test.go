package proxy

import (
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/resp"
)

// fakeCluster is three coordinators and a spare over one map of strings, with
// faults that a test can place on an exact request.
type fakeCluster struct {
	addrs []string

	mu sync.Mutex
	// owners has the node for each third of the slots.
	owners [3]int
	data   map[string]string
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

func third(key string) int { return ring.Slot(key) * 3 / slotCount }

func firstSlot(third int) int { return (third*slotCount + 2) / 3 }

type fakeSession struct {
	*fakeCluster
	node          int
	protocol      resp.Protocol
	multi, doomed bool
	queue         [][]string
	watched       map[string]string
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
				s.doomed = s.multi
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
	if fakeCommands[args[0]].step > 0 {
		if owner := s.owners[third(args[1])]; owner != s.node {
			s.doomed = s.multi
			return resp.AppendError(out, fmt.Sprint("MOVED ", ring.Slot(args[1]), " ", s.addrs[owner]))
		}
	}
	switch {
	case args[0] == "MULTI":
		s.multi, s.doomed, s.queue = true, false, nil
		return append(out, replyOK...)
	case args[0] == "EXEC":
		defer clear(s.watched)
		if s.multi = false; s.doomed {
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

func (s *fakeSession) own() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.data)), func(key string) bool { return s.owners[third(key)] != s.node })
}

func (s *fakeSession) run(out []byte, args []string) []byte {
	switch args[0] {
	case "PING":
		return append(out, replyPong...)
	case "HELLO":
		s.protocol = resp.RESP3
	case "INFO":
		return s.protocol.AppendVerbatim(out, fmt.Sprintf("redis_version:7.2.0\r\ndb0:keys=%d,expires=0,avg_ttl=0\r\n", len(s.own())))
	case "CLUSTER":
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
	case "RING.SCAN": // a page for each third
		cursor, _ := strconv.ParseUint(args[1], 10, 64)
		part := int(cursor>>48) * 3 / slotCount
		if s.owners[part] != s.node {
			return resp.AppendError(out, "MOVED 0 "+s.addrs[s.owners[part]])
		}
		keys := slices.DeleteFunc(s.own(), func(key string) bool { return third(key) != part })
		out = resp.AppendBulk(resp.AppendArray(out, 2), fmt.Sprint(uint64(firstSlot(part+1)%slotCount)<<48))
		return resp.AppendCommand(out, keys...)
	default:
		return resp.AppendError(out, "ERR unknown command")
	}
	return append(out, replyOK...)
}
