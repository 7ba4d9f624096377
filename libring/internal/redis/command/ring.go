package command

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

func ringCommands() []*Command {
	return []*Command{
		onKeys("ring.put", -3, Write|DenyOOM, oneKey, ringPut, "key value [MEMGEST name] [PX ms | PXAT unix-ms] [IFVERSION n] [KEEP]",
			"Stores a value and returns its version, or null if the key's version is not n. An absent key has version 0. Clears a TTL unless given one."),
		onKeys("ring.get", 2, ReadOnly|Fast, oneKey, ringGet, "key", "Returns value, version, memgest and deadline (Unix ms, or 0); or null."),
		onKeys("ring.del", 4, Write|Fast, oneKey, ringDel, "key IFVERSION n", "Deletes a key of this version. Returns 1, 0 for no key, or -1 for another version."),
		onKeys("ring.move", -3, Write|DenyOOM, oneKey, ringMove, "key memgest [KEEP]", "Moves a key, with its TTL, to a memgest. KEEP retains its last more reliable version as a fallback. Returns its version, or null."),
		onKeys("ring.stat", 2, ReadOnly, oneKey, ringStat, "key", "Returns a map of memgest, scheme, version, size, ttl_ms, slot, nodes, survives, kept (the memgest of its fallback), fallback (1 if that is being served) and type; or null."),
		routed("ring.scan", -2, ReadOnly, ringScan, "cursor [MATCH pattern] [COUNT n] [WITHVALUES [WITHTYPES]]",
			"Walks the whole cluster from cursor 0 to cursor 0, routed like a key in slot cursor >> 48. WITHVALUES gives key, value, memgest and deadline for each, and fails at a collection unless WITHTYPES is given, which gives it a null value and adds its type.").tip("request_policy:special"),
		routed("ring.admin", 2, Admin, ringAdmin, "payload", "Carries a request of ring-client or the Go admin package to the leader. Any user may ask for the status and the rules; the rest needs an admin."),
	}
}

// memgestArg finds a memgest by name, or replies with the error.
func memgestArg(c *Call, name []byte) (cluster.MemgestID, bool) {
	memgests := c.Node.Map().Memgests
	for i := range memgests {
		if m := &memgests[i]; m.Name == string(name) && !m.Closing {
			return m.ID, true
		}
	}
	var names []string
	for _, m := range memgests {
		if !m.Closing {
			names = append(names, m.Name)
		}
	}
	c.Fail(fmt.Sprintf("ERR no such memgest %q; create it, or name one of: %s", name[:min(len(name), maxEcho)], strings.Join(names, ", ")))
	return 0, false
}

func memgestName(h *Host, id cluster.MemgestID) string {
	if m := h.Node.Map().Memgest(id); m != nil {
		return m.Name
	}
	return ""
}

// versionArg parses a version, or replies with the error.
func versionArg(c *Call, arg []byte) (uint64, bool) {
	version, ok := parseUint(arg)
	if !ok {
		c.Fail(errNotInteger)
	}
	return version, ok
}

func ringPut(c *Call, args [][]byte) {
	var (
		memgest           cluster.MemgestID
		deadline          int64
		version           uint64
		conditional, keep bool
	)
	ok := c.Fits(len(args[2]))
	for rest := args[3:]; ok && len(rest) > 0; rest = rest[2:] {
		if is(rest[0], "keep") {
			if keep, rest = true, rest[1:]; len(rest) == 0 {
				break
			}
		}
		word, hasNext := rest[0], len(rest) > 1
		switch unit := expiryNamed(word); {
		case hasNext && is(word, "memgest") && memgest == 0:
			memgest, ok = memgestArg(c, rest[1])
		case hasNext && unit != noExpiry && deadline == 0:
			deadline, ok = deadlineArg(c, unit, rest[1], "ring.put")
		case hasNext && is(word, "ifversion") && !conditional:
			version, ok = versionArg(c, rest[1])
			conditional = true
		default:
			c.Fail(errSyntax)
			return
		}
	}
	if !ok {
		return
	}
	if conditional {
		// An absent key's Item has version zero.
		if old, _ := c.Tx.Get(args[1]); old.Version != version {
			c.Null()
			return
		}
	}
	c.Int(int64(c.Put(args[1], args[2], memgest, deadline)))
	if keep {
		c.Tx.Keep(args[1])
	}
}

func ringGet(c *Call, args [][]byte) {
	item, found := c.Read(args[1])
	if !found {
		c.Null()
		return
	}
	if !c.isString(item.Type) {
		return
	}
	c.Array(4)
	c.Bulk(item.Value)
	c.Int(int64(item.Version))
	c.Text(memgestName(c.Host, item.Memgest))
	c.Int(item.Deadline)
}

func ringDel(c *Call, args [][]byte) {
	if !is(args[2], "ifversion") {
		c.Fail(errSyntax)
		return
	}
	version, ok := versionArg(c, args[3])
	if !ok {
		return
	}
	switch item, found := c.Tx.Get(args[1]); {
	case !found:
		c.Int(0)
	case item.Version != version:
		c.Int(-1)
	default:
		c.Delete(item)
		c.Int(1)
	}
}

func ringMove(c *Call, args [][]byte) {
	keep := len(args) == 4 && is(args[3], "keep")
	if len(args) > 3 && !keep {
		c.Fail(errSyntax)
		return
	}
	memgest, ok := memgestArg(c, args[2])
	if !ok {
		return
	}
	switch item, found := c.Tx.Get(args[1]); {
	case !found:
		c.Null()
	case item.Memgest == memgest:
		c.Int(int64(item.Version))
	default:
		c.Int(int64(c.PutItem(args[1], item, memgest)))
		if keep {
			c.Tx.Keep(args[1])
		}
	}
}

func ringStat(c *Call, args [][]byte) {
	item, found := c.Tx.Look(args[1])
	if !found {
		c.Null()
		return
	}
	slot, memgest := keyslot.Of(args[1]), c.Node.Map().Memgest(item.Memgest)
	nodes, survives := c.Node.Placement(slot, item.Memgest)
	ttl := int64(-1)
	if item.Deadline != 0 {
		ttl = max(item.Deadline-c.Now(), 0)
	}
	c.Map(11)
	c.TextField("memgest", memgest.Name)
	c.TextField("scheme", memgest.Scheme.String())
	c.IntField("version", int64(item.Version))
	c.IntField("size", item.Size())
	c.IntField("ttl_ms", ttl)
	c.IntField("slot", int64(slot))
	c.Text("nodes")
	c.Texts(nodes)
	c.IntField("survives", int64(survives))
	c.TextField("kept", memgestName(c.Host, item.Kept))
	c.Text("fallback")
	c.Bool(item.Fallback)
	c.TextField("type", item.Type.String())
}

func ringAdmin(c *Call, args [][]byte) {
	if len(args[1]) > MaxText {
		c.Fail(fmt.Sprintf("ERR admin request is too large: the limit is %d bytes; send it with ring-client", MaxText))
		return
	}
	c.Router.ForwardAdmin(bytes.Clone(args[1]))
}
