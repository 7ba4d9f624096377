package command

// Transactions is the state of MULTI and WATCH, which a session keeps because it
// decides whether each request is run or queued. Exec and Watch write the reply,
// or put the command off as a Router does.
type Transactions interface {
	InMulti() bool
	// Begin starts to queue commands.
	Begin()
	// End drops the queue and the watches.
	End()
	// Exec runs the queue, and then ends the transaction.
	Exec()
	Watch(keys [][]byte)
	Unwatch()
}

func transactionCommands() []*Command {
	return []*Command{
		local("multi", 1, Fast|Unqueued, multi, "", "Starts a transaction. Its keys, and those watched, must share a slot."),
		onKeys("exec", 1, Anytime|Unqueued, KeyRange{}, exec, "", "Runs the transaction, or returns null if a watched key changed or its slot moved."),
		local("discard", 1, Fast|Unqueued, discard, "", "Drops the transaction."),
		onKeys("watch", -2, Fast|Unqueued|OwnTx, allKeys, watch, "key [key ...]", "Makes the next EXEC depend on these keys staying as they are."),
		local("unwatch", 1, Fast, unwatch, "", "Forgets the watched keys."),
	}
}

func multi(c *Call, _ [][]byte) {
	if c.Transactions.InMulti() {
		c.Fail("ERR MULTI calls can not be nested")
		return
	}
	c.Transactions.Begin()
	c.OK()
}

func exec(c *Call, _ [][]byte) {
	if !c.Transactions.InMulti() {
		c.Fail("ERR EXEC without MULTI")
		return
	}
	c.Transactions.Exec()
}

func discard(c *Call, _ [][]byte) {
	if !c.Transactions.InMulti() {
		c.Fail("ERR DISCARD without MULTI")
		return
	}
	c.Transactions.End()
	c.OK()
}

func watch(c *Call, args [][]byte) {
	if c.Transactions.InMulti() {
		c.Fail("ERR WATCH inside MULTI is not allowed")
		return
	}
	c.Transactions.Watch(args[1:])
}

func unwatch(c *Call, _ [][]byte) {
	// An EXEC that is put off runs again, and must then check its watches again.
	if !c.Transactions.InMulti() {
		c.Transactions.Unwatch()
	}
	c.OK()
}
