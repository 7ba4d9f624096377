package command

import (
	"math"

	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// Wait is what a blocking command waits for when it has nothing to give.
type Wait struct {
	// The command is run again when one of Keys has changed and holds this Type.
	Keys [][]byte
	Type keytype.Type
	// AnyChange has it run again also when a key is deleted or takes another type.
	AnyChange bool
	// Timeout is in milliseconds. Zero means for ever.
	Timeout int64
	// Args, if set, replaces the request in the later runs. XREAD uses it to keep the
	// id that "$" stood for when the client began to wait.
	Args [][]byte
}

// Block makes the client wait, in place of a reply. It reports false where nothing
// may wait, as inside a MULTI; the command must then reply that it has nothing.
//
// What the command has written commits all the same. A later run may block again,
// on the same keys and until the same deadline. The reply at the deadline is a null array.
func (c *Call) Block(w Wait) bool {
	if c.MayBlock {
		c.Wait = w
	}
	return c.MayBlock
}

// Blocked reports whether the command that has just run called Block.
func (c *Call) Blocked() bool { return c.Wait.Keys != nil }

// BlockingMode says how a blocking command is run.
type BlockingMode uint8

// A client that loses its connection in the middle of a BLPOP cannot tell whether an
// element was popped for it. So the proxy and the Go client split the command in two.
// They wait with RING.AWAIT, which has no effect and can be repeated on any node, and
// then take the element with RING.TRY, which does not wait.
const (
	// Ordinary is the command as Redis has it.
	Ordinary BlockingMode = iota
	// Try replies with the Wait instead of waiting.
	Try
	// AwaitLast and AwaitFirst wait at one end of the line, and take nothing.
	AwaitLast
	AwaitFirst
)

func blockingWrappers() []*Command {
	return []*Command{
		routed("ring.try", -2, 0, ringTry, "command [argument ...]",
			"Runs a blocking command without waiting. If it would wait, returns an array of its timeout in ms (an integer) and, if it is to be repeated in other words, those."),
		routed("ring.await", -4, Blocking, ringAwait, "timeout-ms FIRST | LAST command [argument ...]",
			"Waits in line as a blocking command would, but takes nothing. Returns READY when it is time for RING.TRY, or null. FIRST is for a client that was READY and found nothing."),
	}
}

func ringTry(c *Call, args [][]byte) { c.Router.RunBlocking(args[1:], Try, 0) }

func ringAwait(c *Call, args [][]byte) {
	switch timeout, ok := timeoutMillisArg(c, args[1]); {
	case !ok:
	case is(args[2], "first"):
		c.Router.RunBlocking(args[3:], AwaitFirst, timeout)
	case is(args[2], "last"):
		c.Router.RunBlocking(args[3:], AwaitLast, timeout)
	default:
		c.Fail(errSyntax)
	}
}

const errTimeoutRange = "ERR timeout is out of range"

// timeoutArg parses a timeout in seconds and returns it in milliseconds, or replies
// with the error.
func timeoutArg(c *Call, arg []byte) (millis int64, ok bool) {
	if n, whole := parseInt(arg); whole && n >= 0 && n <= math.MaxInt32 {
		return n * 1000, true
	}
	exact, ok := parseFloat(arg)
	if !ok {
		c.Fail("ERR timeout is not a float or out of range")
		return 0, false
	}
	seconds, _ := exact.Float64()
	rounded := math.Ceil(seconds * 1000)
	if rounded >= math.MaxInt64 {
		c.Fail(errTimeoutRange)
		return 0, false
	}
	return checkTimeout(c, int64(max(rounded, -1)))
}

// timeoutMillisArg parses a timeout in milliseconds, or replies with the error.
func timeoutMillisArg(c *Call, arg []byte) (millis int64, ok bool) {
	if millis, ok = parseInt(arg); !ok {
		c.Fail("ERR timeout is not an integer or out of range")
		return 0, false
	}
	return checkTimeout(c, millis)
}

func checkTimeout(c *Call, millis int64) (int64, bool) {
	switch {
	case millis < 0:
		c.Fail("ERR timeout is negative")
	case millis > math.MaxInt64-c.Now():
		c.Fail(errTimeoutRange)
	default:
		return millis, true
	}
	return 0, false
}

func clientUnblock(c *Call, args [][]byte) {
	withError := len(args) == 4 && is(args[3], "error")
	switch {
	case len(args) > 4:
		c.Fail("ERR unknown subcommand or wrong number of arguments for '" + printable(args[1]) + "'. Try CLIENT HELP.")
	case len(args) == 4 && !withError && !is(args[3], "timeout"):
		c.Fail("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	default:
		if id, ok := intArg(c, args[2]); ok {
			c.Bool(c.Sessions.Unblock(id, withError))
		}
	}
}
