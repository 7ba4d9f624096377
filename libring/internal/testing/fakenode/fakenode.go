// Package fakenode is a scripted stand-in for a data node, for tests of
// clients. It listens on loopback, answers CLUSTER SLOTS by itself, and records
// every other command before passing it to the test's script.
package fakenode

import (
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/ringkv/ring/libring/resp"
)

// Script returns the raw reply to a command, or "" for none. It may also write
// to or close conn.
type Script func(conn net.Conn, args []string) string

// Replies answers with each of replies in turn, then with the last for ever.
func Replies(replies ...string) Script {
	var mu sync.Mutex
	return func(net.Conn, []string) string {
		mu.Lock()
		defer mu.Unlock()
		reply := replies[0]
		if len(replies) > 1 {
			replies = replies[1:]
		}
		return reply
	}
}

// Node is one fake node. At first it claims every slot.
type Node struct {
	Addr     string
	listener net.Listener
	script   Script

	mu       sync.Mutex
	slots    string
	commands [][]string
	conns    []net.Conn
}

// Start runs a node until the test ends.
func Start(t testing.TB, script Script) *Node {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n := &Node{Addr: l.Addr().String(), listener: l, script: script}
	n.Announce(n)
	t.Cleanup(n.Kill)
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			n.mu.Lock()
			n.conns = append(n.conns, conn)
			n.mu.Unlock()
			go n.serve(conn)
		}
	}()
	return n
}

// Announce makes the node say that owners have the slots, in equal runs.
func (n *Node) Announce(owners ...*Node) {
	slots := fmt.Sprintf("*%d\r\n", len(owners))
	for i, owner := range owners {
		slots += fmt.Sprintf("*3\r\n:%d\r\n:%d\r\n*2\r\n$9\r\n127.0.0.1\r\n:%d\r\n",
			16384*i/len(owners), 16384*(i+1)/len(owners)-1, owner.listener.Addr().(*net.TCPAddr).Port)
	}
	n.SetSlotsReply(slots)
}

// SetSlotsReply sets the raw reply to CLUSTER SLOTS; "" is silence.
func (n *Node) SetSlotsReply(reply string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.slots = reply
}

// Commands returns what the script has been given so far.
func (n *Node) Commands() [][]string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.commands)
}

// Kill closes the listener and every connection.
func (n *Node) Kill() {
	_ = n.listener.Close()
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, conn := range n.conns {
		_ = conn.Close()
	}
}

func (n *Node) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	for requests := resp.NewReader(conn); ; {
		request, err := requests.Read()
		if err != nil {
			return
		}
		var args []string
		for _, arg := range request.Elems {
			args = append(args, string(arg.Bytes))
		}
		scripted := args[0] != "CLUSTER"
		n.mu.Lock()
		reply := n.slots
		if scripted {
			n.commands = append(n.commands, args)
		}
		n.mu.Unlock()
		if scripted {
			reply = n.script(conn, args)
		}
		if _, err := io.WriteString(conn, reply); err != nil {
			return
		}
	}
}
