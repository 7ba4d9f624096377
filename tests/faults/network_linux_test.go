//go:build debian

package faults

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

const insideEnv = "FAULTS_OWN_NETWORK"

// isolated runs the calling test again in network and mount namespaces of its
// own, which vanish with it, and reports whether this is that second run.
func isolated(t *testing.T) bool {
	if os.Getenv(insideEnv) != "" {
		return true
	}
	cmd := exec.Command(os.Args[0], "-test.run", "^"+t.Name()+"$", "-test.v")
	cmd.Env = append(os.Environ(), insideEnv+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	out, err := cmd.CombinedOutput()
	if t.Logf("%s", out); err != nil {
		t.Fatalf("in its own namespaces, which need root: %v", err)
	}
	return false
}

// network puts each process on a host of its own, all on one bridge. The test
// sits on the bridge and is never cut off, like a client on both sides.
type network struct {
	t     *testing.T
	hosts []string
}

func newNetwork(t *testing.T, hosts ...string) *network {
	n := &network{t, hosts}
	script := `mkdir -p /run/netns; mount -t tmpfs none /run/netns; ip link set lo up
		ip link add hub type bridge; ip addr add 10.77.0.254/24 dev hub; ip link set hub up`
	for _, h := range hosts {
		script += fmt.Sprintf(`
			ip netns add %[1]s; ip link add %[1]s type veth peer name eth0 netns %[1]s; ip link set %[1]s master hub up
			ip -n %[1]s addr add %[2]s/24 dev eth0; ip -n %[1]s link set eth0 up; ip -n %[1]s link set lo up
			ip netns exec %[1]s nft 'add table ip cut; add chain ip cut in { type filter hook input priority 0; }'`, h, n.addr(h))
	}
	n.sh(script)
	return n
}

func (n *network) sh(script string) {
	n.t.Helper()
	if r := harness.Run(n.t, nil, "sh", "-ec", script); r.Code != 0 {
		n.t.Fatalf("%s: %s", script, r.Stderr)
	}
}

func (n *network) addr(host string) string {
	return fmt.Sprintf("10.77.0.%d", slices.Index(n.hosts, host)+1)
}

func (n *network) wrap(host string) []string { return []string{"ip", "netns", "exec", host} }

// deafen makes a host discard what others send it. verdict is "drop" or a "reject".
func (n *network) deafen(host, verdict string, others ...string) {
	addrs := make([]string, len(others))
	for i, other := range others {
		addrs[i] = n.addr(other)
	}
	n.sh(fmt.Sprintf("ip netns exec %s nft 'add rule ip cut in ip saddr { %s } meta l4proto tcp %s'", host, strings.Join(addrs, ", "), verdict))
}

// split cuts some hosts off from all the rest.
func (n *network) split(verdict string, side ...string) {
	rest := slices.DeleteFunc(slices.Clone(n.hosts), func(h string) bool { return slices.Contains(side, h) })
	for _, h := range side {
		n.deafen(h, verdict, rest...)
	}
	for _, h := range rest {
		n.deafen(h, verdict, side...)
	}
}

func (n *network) heal() {
	for _, h := range n.hosts {
		n.sh("ip netns exec " + h + " nft flush chain ip cut in")
	}
}
