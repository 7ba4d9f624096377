package proxy

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	nodecommand "github.com/ringkv/ring/libring/internal/redis/command"
	"github.com/ringkv/ring/libring/resp"
)

// proxyOfRealTable returns a proxy that has read a real node's reply to COMMAND.
func proxyOfRealTable(t *testing.T, protocol resp.Protocol) *proxy {
	call := nodecommand.Call{Host: new(nodecommand.Host), Reply: nodecommand.Reply{Proto: protocol}}
	request := [][]byte{[]byte("COMMAND")}
	nodecommand.Resolve(request).Run(&call, request)
	reply, _, _ := resp.ParseReply(call.Buf)
	table, err := commandTable{}.with(reply)
	if err != nil {
		t.Fatal(err)
	}
	p := new(proxy)
	p.commands.Store(&table)
	return p
}

func TestEveryCommandWithKeysIsRoutedAsANodeWouldHaveIt(t *testing.T) {
	// These are the commands whose keys follow a keyword.
	examples := map[string]string{
		"xread":             "XREAD COUNT 1 BLOCK 0 streams a b 0 0",
		"xreadgroup":        "XREADGROUP GROUP streams c NOACK STREAMS a b > >",
		"georadius":         "GEORADIUS a 0 0 1 km ASC STORE b",
		"georadiusbymember": "GEORADIUSBYMEMBER a store 1 km STOREDIST b",
	}
	random := rand.New(rand.NewPCG(1, 1))
	for _, protocol := range []resp.Protocol{resp.RESP2, resp.RESP3} {
		p := proxyOfRealTable(t, protocol)
		for _, parent := range nodecommand.All() {
			for _, want := range append([]*nodecommand.Command{parent}, parent.Subs...) {
				if want.Keys.None() || want.Name == "watch" {
					continue
				}
				for range 200 {
					args := bytes.Split([]byte(want.Name), []byte("|"))
					for len(args) < max(want.Arity, -want.Arity) || want.Arity < 0 && random.IntN(3) > 0 {
						args = append(args, []byte([]string{"0", "1", "2", "3", "-1", "a", "b", "9223372036854775807"}[random.IntN(8)]))
					}
					if example := examples[want.Name]; example != "" {
						args = bytes.Fields([]byte(example))
					}
					got := p.resolve(args)
					if got == nil || got.handle != nil || got.Write != (want.Flags&nodecommand.ReadOnly == 0) || got.MayBlock(args) && want.Flags&nodecommand.Blocking == 0 {
						t.Fatalf("%s is taken for %+v", want.Name, got)
					}
					if found, keys := got.Keys.Append(nil, args), want.Keys.Append(nil, args); !slices.EqualFunc(found, keys, bytes.Equal) {
						t.Fatalf("%q has the keys %q, but the proxy finds %q", args, keys, found)
					}
				}
			}
		}
	}
}

func TestACommandThatIsNewerThanTheProxyIsLearned(t *testing.T) {
	r := newRig(t)
	delete(*r.proxy.commands.Load(), "append")
	delete(*r.proxy.commands.Load(), "get")
	r.client().expect("APPEND a x; MULTI; GET a; EXEC", strings.Join([]string{"1", "OK", "QUEUED", "[x]"}, "; "))
}
