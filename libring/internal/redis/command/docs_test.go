package command

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite docs/redis-commands.md from the table")

const docsPath = "../../../../docs/redis-commands.md"

const docsIntro = `# Redis commands

<!-- Generated from the command table: go test ./libring/internal/redis/command -run TestDocsAreCurrent -update -->

Every data node speaks RESP2, RESP3 and inline commands, and looks like a Redis Cluster primary with no replicas. Replies
and error texts are Redis's unless a row below says otherwise.

- The keys of one command or transaction must share a slot; ~{hash tags}~ put them there. Such a command is atomic, and
  all-or-nothing across a crash if its keys share a memgest.
- Commands marked † cannot be part of a ~MULTI~.
- "This node's keys" are those of every shard that the node coordinates, which may be none. For the whole cluster, ask
  every coordinator, or use ~ring-client proxy~.
- For a [user with key prefixes](security.md#users), scans, counts and flushes cover only that user's keys.
`

const docsErrors = `
## Errors

| Code | Meaning | Effect |
| --- | --- | --- |
| ~MOVED~ | Another node owns the slot | None |
| ~TRYAGAIN~ | The key was still being recovered after %[1]v, or the node lost the slot before it could answer | None |
| ~CLUSTERDOWN~ | No node served the slot for %[1]v. Through a shorter failover the request just waits | None |
| ~LOADING~ | The node is shutting down and closes the connection | None, for this and every later command |
| ~OOM~ | A node is at its memory limit | None |
| ~LOST~ | More nodes failed than a scheme survives, and the key may have been there | None |
| ~NOAUTH~, ~WRONGPASS~, ~NOPERM~ | The connection has not logged in, the login failed, or the user may not do this | None |
| ~UNKNOWN~ | The node lost the slot, or its peers, before the write was confirmed | May have happened |

An ~EXEC~ that gets one of these gets it as its whole reply. Most Redis clients resend a write after a dropped connection,
so an ~INCR~ can apply twice; Ring's Go client never does.
`

func code(text string) string { return "~" + strings.ReplaceAll(text, "|", `\|`) + "~" }

func renderCommands(b *strings.Builder, list []*command) {
	for _, c := range list {
		if (c.run != nil || c.steps != nil) && !strings.HasSuffix(c.name, "|help") {
			mark := ""
			if c.barredFromMulti() {
				mark = " †"
			}
			fmt.Fprintf(b, "| %s%s | %s |\n", code(c.usage()), mark, c.summary)
		}
		renderCommands(b, c.subs)
	}
}

func renderDocs() string {
	var b strings.Builder
	b.WriteString(docsIntro)
	for _, g := range groups {
		fmt.Fprintf(&b, "\n## %s\n\n| Command | What it does |\n| --- | --- |\n", g.title)
		renderCommands(&b, g.commands)
	}
	fmt.Fprintf(&b, docsErrors, patience)

	b.WriteString("\n## Limits\n\nA request past a limit gets an error that names it, and the connection stays open.\n\n| What | Limit |\n| --- | --- |\n")
	fmt.Fprintf(&b, "| A key | %d KiB by default |\n| A value | %d MiB by default |\n", DefaultMaxKey>>10, DefaultMaxValue>>20)
	fmt.Fprintf(&b, "| A request, a reply, or what a ~MULTI~ queues or writes | %d MiB, or twice the limit on values if that is more |\n", minBatch>>20)
	fmt.Fprintf(&b, "| Keys in a command; keys or commands in a ~MULTI~ | %d |\n", maxKeys)
	fmt.Fprintf(&b, "| Watched keys | %d MiB a connection, counting %d bytes more for each |\n", maxWatched>>20, watchOverhead)
	fmt.Fprintf(&b, "| A connection's name | %d bytes |\n", maxName)
	fmt.Fprintf(&b, "| Before logging in | %d arguments and %d bytes a request, and %v in all. Past these the connection is closed |\n", strangerArgs, strangerRequest, LoginTimeout)
	fmt.Fprintf(&b, "| A pattern | %d bytes after its first ~*~ |\n", maxGlobTail)
	fmt.Fprintf(&b, "\nA node stops reading from a client that has %d MiB of replies unread, or %d KiB once all its clients together have %d MiB.\n",
		roomyOutput>>20, tightOutput>>10, roomyServer>>20)
	b.WriteString("A client that writes a whole pipeline before it reads must keep the replies below that.\n")

	b.WriteString("\n## Not supported\n\nThese get an error that says so.\n\n| Feature | Commands |\n| --- | --- |\n")
	for _, family := range unsupported {
		names := strings.NewReplacer(" ", ", ", "|", " ").Replace(strings.ToUpper(family.names))
		fmt.Fprintf(&b, "| %s | %s |\n", family.feature, names)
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
		t.Error("docs/redis-commands.md is out of date; run this test with -update")
	}
}
