package session

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/redis/command"
)

var update = flag.Bool("update", false, "rewrite docs/reference/redis-commands.md from the table")

const docsPath = "../../../../docs/reference/redis-commands.md"

const docsIntro = `# Redis commands

<!-- Generated from the command table: go test ./libring/internal/redis/session -run TestDocsAreCurrent -update -->

Every data node speaks RESP2, RESP3 and inline commands, and looks like a Redis Cluster primary with no replicas. Replies
and error texts are Redis's unless a row below says otherwise.

- The keys of one command or transaction must share a slot; ~{hash tags}~ put them there. Such a command is atomic, and
  all-or-nothing across a crash if its keys share a memgest.
- Commands marked † cannot be part of a ~MULTI~.
- "This node's keys" are those of every shard that the node coordinates, which may be none. For the whole cluster, ask
  every coordinator, or use ~ring-client proxy~. While a plan runs, use the proxy: a key can move from a node that you
  have yet to ask to one that you have asked.
- For a [user with key prefixes](../operating/security.md#users), scans, counts and flushes cover only that user's keys.
- [Errors](errors.md) says which errors had no effect.
`

const docsMemory = `
## Pipelines and large replies

A client may write a whole pipeline before it reads any reply. All that a node holds for its clients (requests, replies,
queued transactions and watches) counts against ~--max-client-memory~. Near that limit:

| Situation | What the client sees |
| --- | --- |
| A large reply has no room | The command waits, and gets ~OOM~ after %v, or at once if the reply could never fit. The connection stays open |
| A pipeline or a request does not fit | The replies so far, then ~OOM~ for each later command, none of which ran. Then the connection closes |
| The client has made no progress for 2 s, and others need the room | The same if it has requests that have not run; otherwise, or if it still does not read, the connection just closes |

All are logged with the client's address. The last two are counted in ~ring_node_clients_dropped_total~.
`

func code(text string) string { return "~" + strings.ReplaceAll(text, "|", `\|`) + "~" }

func renderCommands(b *strings.Builder, list []*command.Command) {
	for _, c := range list {
		if c.Run != nil && !strings.HasSuffix(c.Name, "|help") {
			mark := ""
			if c.Flags&command.NoMulti != 0 {
				mark = " †"
			}
			fmt.Fprintf(b, "| %s%s | %s |\n", code(c.Usage()), mark, c.Summary)
		}
		renderCommands(b, c.Subs)
	}
}

func renderDocs() string {
	var b strings.Builder
	b.WriteString(docsIntro)
	for _, g := range command.Families() {
		fmt.Fprintf(&b, "\n## %s\n\n| Command | What it does |\n| --- | --- |\n", g.Title)
		renderCommands(&b, g.Commands)
	}

	b.WriteString("\n## Limits\n\nA request past a limit gets an error that names it, and the connection stays open.\n\n| What | Limit |\n| --- | --- |\n")
	fmt.Fprintf(&b, "| A key | %d KiB by default |\n| A value | %d MiB by default |\n", command.DefaultMaxKey>>10, command.DefaultMaxValue>>20)
	fmt.Fprintf(&b, "| A request, a reply, or what a ~MULTI~ queues or writes | %d MiB, or twice the limit on values if that is more |\n", command.MinBatch>>20)
	fmt.Fprintf(&b, "| Keys in a command; keys or commands in a ~MULTI~ | %d |\n", maxKeys)
	fmt.Fprintf(&b, "| Arguments of a command; of all the commands in a ~MULTI~ | %d; %d |\n", maxArgs-1, maxQueuedArgs)
	fmt.Fprintf(&b, "| Wrong passwords | %d a connection, in a ~MULTI~ or not. Then the connection is closed |\n", maxWrongPasswords)
	fmt.Fprintf(&b, "| Watched keys | %d MiB a connection, counting %d bytes more for each |\n", maxWatched>>20, watchOverhead)
	fmt.Fprintf(&b, "| A connection's name | %d bytes |\n", command.MaxName)
	fmt.Fprintf(&b, "| Before logging in | %d arguments and %d bytes a request, and %v in all. Past these the connection is closed |\n", loggedOutArgs, loggedOutRequest, LoginTimeout)
	fmt.Fprintf(&b, "| A pattern | %d bytes after its first ~*~ |\n", command.MaxGlobTail)
	fmt.Fprintf(&b, docsMemory, patience)

	b.WriteString("\n## Not supported\n\nThese get an error that says so.\n\n| Feature | Commands |\n| --- | --- |\n")
	for _, family := range command.Unsupported {
		names := strings.NewReplacer(" ", ", ", "|", " ").Replace(strings.ToUpper(family.Names))
		fmt.Fprintf(&b, "| %s | %s |\n", family.Feature, names)
	}
	return strings.ReplaceAll(b.String(), "~", "`")
}

func TestDocsAreCurrent(t *testing.T) {
	want := renderDocs()
	if *update {
		if err := os.WriteFile(docsPath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(docsPath)
	if err != nil {
		t.Fatal(err)
	}
	if string(got) != want {
		t.Error("docs/reference/redis-commands.md is out of date; run this test with -update")
	}
}
