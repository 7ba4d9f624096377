package scenario

import (
	"math"
	"strings"

	"github.com/anishathalye/porcupine"

	"github.com/ringkv/ring/libring/internal/redis/session"
	"github.com/ringkv/ring/libring/resp"
)

// Replies are printed as their value or their error code, or as one of these.
const (
	missing          = "(nil)"
	brokenConnection = "(the connection broke)"
)

// request is one command, on a connection of its own.
type request struct {
	host    *host
	args    []string
	session *session.Session
	unread  []byte
	// began and ended are stamps. The second is zero until there is a reply.
	began, ended int64
	reply        string
}

func (r *request) waiting() bool { return r.ended == 0 }

func (r *request) String() string { return strings.Join(r.args, " ") }

func (w *world) ask(h *host, args []string) *request {
	w.stamp++
	r := &request{host: h, args: args, session: h.server.Open("client:1"), unread: resp.AppendCommand(nil, args...), began: w.stamp}
	w.requests = append(w.requests, r)
	return r
}

func (r *request) feed() { r.unread = r.unread[r.session.Feed(r.unread):] }

// collect takes the reply, if the node has let it go.
func (w *world) collect(r *request) {
	out := r.session.Output()
	if len(out) == 0 {
		return
	}
	value, n, err := resp.ParseReply(out)
	if err != nil || n != len(out) {
		w.fatalf("%s answered %v with %q", r.host.name, r, out)
	}
	w.finish(r, describeReply(value))
	r.session.Close()
}

func (w *world) finish(r *request, reply string) {
	w.stamp++
	r.ended, r.reply = w.stamp, reply
	w.note("reply", "%s: %v -> %s", r.host.name, r, reply)
}

// linearizable reports whether the GETs, SETs and DELs so far could have run one at
// a time. Rewriting a scenario's expected output cannot hide a failure of this.
func (w *world) linearizable() bool {
	var history []porcupine.Operation
	for _, r := range w.requests {
		op := porcupine.Operation{Input: r, Call: r.began, Return: r.ended}
		switch inDoubt := r.waiting() || r.reply == brokenConnection || r.reply == "-UNKNOWN"; {
		case inDoubt && r.args[0] != "GET":
			op.Return = math.MaxInt64 // It may take effect at any time, or after all else.
		case inDoubt || strings.HasPrefix(r.reply, "-"):
			continue
		}
		history = append(history, op)
	}
	return porcupine.CheckOperations(registers, history)
}

var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		byKey := map[string][]porcupine.Operation{}
		for _, op := range history {
			key := op.Input.(*request).args[1]
			byKey[key] = append(byKey[key], op)
		}
		for _, part := range byKey {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return missing },
	Step: func(state, input, _ any) (bool, any) {
		switch r := input.(*request); r.args[0] {
		case "SET":
			return true, r.args[2]
		case "DEL":
			return true, missing
		default:
			return r.reply == state, state
		}
	},
}
