package options

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/setting"
)

// peerPortOffset is how far above the client port the peer port is by default.
const peerPortOffset = 100

var defaultListen = map[string]string{"coord": "127.0.0.1:7400", "parity": "127.0.0.1:7450", "spare": "127.0.0.1:7475"}

// NodeConfig is a data node's settings.
type NodeConfig struct {
	Name    string   `placeholder:"NAME" help:"The node's name, unique in the cluster (default: ROLE-HOST-PORT of its advertised address)."`
	Domain  string   `placeholder:"NAME" help:"What fails together: a host, rack or zone. A group's seats lie in distinct domains (default: the host name)."`
	Leaders []string `placeholder:"HOST:PORT" help:"All the leaders (default: 127.0.0.1:7495)."`

	Listen        string `placeholder:"HOST:PORT" help:"Where clients connect; rdma://HOST:PORT serves RDMA as well as TCP (default: 127.0.0.1, port 7400 for a coord, 7450 for a parity, 7475 for a spare)."`
	Advertise     string `placeholder:"HOST[:PORT]" help:"The address that clients are sent to (default: --listen)."`
	PeerListen    string `placeholder:"HOST:PORT" help:"Where other nodes and the leaders connect (default: --listen, 100 ports higher)."`
	PeerAdvertise string `placeholder:"HOST[:PORT]" help:"The address that they are given (default: --peer-listen, or the host of --advertise if that binds every address)."`

	MaxMemory       setting.Size  `placeholder:"SIZE" help:"The most memory for data, such as 4GiB (default: 3/4 of the cgroup's or the machine's, and less where that is under 4GiB)."`
	MaxKey          setting.Size  `placeholder:"SIZE" help:"The largest key, at most 1MiB (default: 64KiB)."`
	MaxValue        setting.Size  `placeholder:"SIZE" help:"The largest value, at most 256MiB (default: 64MiB)."`
	MaxClients      int           `placeholder:"N" help:"The most client connections (default: 65536, or what the limit on open files allows)."`
	MaxClientMemory setting.Size  `placeholder:"SIZE" help:"The most memory for all partial requests and unread replies; past it the largest client is closed (default: 1/4 of --max-memory if that is set, or else 1/16 of the cgroup's or the machine's; at least two largest requests)."`
	DrainTimeout    time.Duration `placeholder:"DURATION" help:"How long the handover at SIGTERM may take (default: 5m)."`

	TLSCert string `name:"tls-cert" placeholder:"FILE" help:"A PEM certificate. With it the client port takes only TLS."`
	TLSKey  string `name:"tls-key" placeholder:"FILE" help:"The private key of --tls-cert."`
	Security
	Monitoring
}

// Node is what a data node's settings come to, once they are checked.
type Node struct {
	Leaders        []string
	Clients, Peers *Listener
	// HTTP is nil without --http.
	HTTP *Listener

	role   string
	config NodeConfig
}

// CheckNode checks all of a data node's settings that need no lookup of a name.
func CheckNode(role string, c NodeConfig, s *Snapshot) (n Node, err error) {
	n.role, n.config = role, c
	if defaultListen[role] == "" {
		return n, usagef("role %q: it must be coord, parity or spare", role)
	}
	if err := c.checkLimits(); err != nil {
		return n, err
	}
	if n.Leaders, err = c.leaders(); err != nil {
		return n, err
	}
	clients, peers, err := c.listenAddresses(role)
	if err != nil {
		return n, err
	}
	n.Clients = new(newListener("--listen", clients, c.Insecure || s.Users != nil, addUser))
	n.Peers = new(newListener("--peer-listen", peers, c.Insecure || s.provesPeers(), addSecret))
	if n.HTTP, err = c.httpListener(c.Insecure || s.Users != nil); err != nil {
		return n, err
	}
	// Port 0 becomes a real one when it is bound. Any will do for this check.
	clients.Port, peers.Port = cmp.Or(clients.Port, 1), cmp.Or(peers.Port, 1)
	if _, err := n.identity(clients, peers); err != nil {
		return n, err
	}
	return n, checkExposure(n.HTTP, n.Clients, n.Peers)
}

func (c NodeConfig) checkLimits() error {
	switch {
	case c.MaxMemory != 0 && c.MaxMemory < minMemory:
		return usagef("--max-memory is %d bytes, and a node needs at least 1MiB; add a unit, as in 4GiB", c.MaxMemory)
	case c.MaxKey < 0 || c.MaxKey > cluster.MaxKey:
		return usagef("--max-key is %d bytes; it can be up to %d", c.MaxKey, cluster.MaxKey)
	case c.MaxValue < 0 || c.MaxValue > cluster.MaxValue:
		return usagef("--max-value is %d bytes; it can be up to %d", c.MaxValue, cluster.MaxValue)
	case c.MaxClientMemory != 0 && c.MaxClientMemory < minMemory:
		return usagef("--max-client-memory is %d bytes, and must be at least 1MiB; add a unit, as in 256MiB", c.MaxClientMemory)
	case c.MaxClients < 0:
		return usagef("--max-clients is %d; it must be positive", c.MaxClients)
	case c.DrainTimeout < 0:
		return usagef("--drain-timeout is %v; it must be positive", c.DrainTimeout)
	}
	return nil
}

func (c NodeConfig) leaders() (leaders []string, _ error) {
	if len(c.Leaders) == 0 {
		return []string{defaultLeader}, nil
	}
	for _, text := range c.Leaders {
		leader, err := parseRemote("--leaders", text)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(leaders, leader.String()) {
			leaders = append(leaders, leader.String())
		}
	}
	return leaders, nil
}

func (c NodeConfig) listenAddresses(role string) (clients, peers setting.Address, err error) {
	if clients, err = parseAddress("--listen", cmp.Or(c.Listen, defaultListen[role])); err != nil {
		return clients, peers, err
	}
	if c.PeerListen != "" {
		peers, err = parseAddress("--peer-listen", c.PeerListen)
		return clients, peers, err
	}
	if peers = clients; peers.Port != 0 {
		peers.Port += peerPortOffset
	}
	if peers.Port > 65535 {
		err = usagef("--listen %s leaves no port %d higher for peers; set --peer-listen", clients, peerPortOffset)
	}
	return clients, peers, err
}

// Identity is how a data node presents itself to the cluster.
type Identity struct{ Name, Domain, ClientAddr, PeerAddr string }

// Identity is for when the listeners have the ports that they were given.
func (n Node) Identity() (Identity, error) { return n.identity(n.Clients.Address, n.Peers.Address) }

func (n Node) identity(clients, peers setting.Address) (id Identity, err error) {
	c := n.config
	if clients, err = advertised(clients, "--advertise", c.Advertise); err != nil {
		return id, err
	}
	if c.PeerAdvertise == "" && wildcard(peers) {
		c.PeerAdvertise = clients.Host
	}
	if peers, err = advertised(peers, "--peer-advertise", c.PeerAdvertise); err != nil {
		return id, err
	}
	id = Identity{
		Name:   cmp.Or(c.Name, fmt.Sprintf("%s-%s-%d", n.role, clients.Host, clients.Port)),
		Domain: c.Domain, ClientAddr: clients.String(), PeerAddr: peers.String(),
	}
	if id.Domain == "" {
		if id.Domain, err = os.Hostname(); err != nil {
			return id, fmt.Errorf("cannot read the host name (%w); set --domain", err)
		}
	}
	return id, cmp.Or(checkName("--name", id.Name), checkName("--domain", id.Domain))
}
