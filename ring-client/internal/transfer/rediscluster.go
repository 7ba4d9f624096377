package transfer

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// dialTimeout bounds each attempt to reach a primary, unless the URL sets one.
const dialTimeout = 5 * time.Second

// clusterNode is a primary of a Redis Cluster, as CLUSTER SLOTS announces it.
type clusterNode struct {
	// host is the one that the cluster prefers, usually an IP address.
	host, port string
	// hostname is its cluster-announce-hostname, if that is not host already.
	hostname string
}

// discoverCluster connects to every primary of the seed's cluster.
func (s *source) discoverCluster(ctx context.Context, options *redis.Options) error {
	nodes, slots, err := s.layout(ctx)
	if redis.HasErrorPrefix(err, "NOPERM") {
		return fmt.Errorf("%w; to find a cluster's primaries, the user needs +cluster|slots", err)
	} else if err != nil {
		return err
	}
	s.slots = slots
	for _, node := range nodes {
		own, err := node.reach(ctx, *options)
		if err != nil {
			return fmt.Errorf("its primary %q: %w", net.JoinHostPort(node.host, node.port), err)
		}
		if slices.ContainsFunc(s.primaries, func(p *server) bool { return p.Options().Addr == own.Addr }) {
			return fmt.Errorf("two of its primaries are announced as %q; run the import where their own addresses can be reached", own.Addr)
		}
		primary := newServer(own)
		s.primaries = append(s.primaries, primary)
		n, err := primary.DBSize(ctx).Result()
		if err != nil {
			return fmt.Errorf("its primary %q: %w", own.Addr, err)
		}
		s.size += n
	}
	return nil
}

// reach returns the seed's options, changed so that they lead to the node.
//
// From outside the cluster's network, often only the announced host name can be
// reached. The node's certificate may be for that name, for its address, or for
// the name that the user gave, which managed services put on all their nodes.
func (n clusterNode) reach(ctx context.Context, seed redis.Options) (_ redis.Options, err error) {
	names := []string{""}
	if seed.TLSConfig != nil {
		names = []string{cmp.Or(n.hostname, n.host), n.host, seed.TLSConfig.ServerName}
	}
	var failures []string
	for _, host := range slices.Compact([]string{n.host, cmp.Or(n.hostname, n.host)}) {
		own := seed
		own.Addr = net.JoinHostPort(host, n.port)
		own.DialTimeout = cmp.Or(own.DialTimeout, dialTimeout)
		for _, name := range names {
			if seed.TLSConfig != nil {
				own.TLSConfig = seed.TLSConfig.Clone()
				own.TLSConfig.ServerName = name
			}
			var conn net.Conn
			if conn, err = redis.NewDialer(&own)(ctx, "tcp", own.Addr); err == nil {
				_ = conn.Close()
				return own, nil
			}
			if _, wrongName := errors.AsType[x509.HostnameError](err); !wrongName {
				break
			}
		}
		failures = append(failures, explainTLS(err).Error())
	}
	return seed, errors.New(strings.Join(failures, "; and by its host name: "))
}

// layout returns a cluster's primaries, and a text that changes if a slot moves.
func (s *source) layout(ctx context.Context) (nodes []clusterNode, slots string, _ error) {
	ranges, err := s.seed.ClusterSlots(ctx).Result() //nolint:staticcheck // its successor needs Redis 7
	if err != nil {
		return nil, "", err
	}
	slices.SortFunc(ranges, func(a, b redis.ClusterSlot) int { return cmp.Compare(a.Start, b.Start) })
	seedHost, _, _ := net.SplitHostPort(s.addr)
	var text strings.Builder
	var seen []string
	for _, r := range ranges {
		if len(r.Nodes) == 0 {
			return nil, "", fmt.Errorf("slot %d has no primary; repair the cluster first", r.Start)
		}
		primary := r.Nodes[0]
		identity := primary.ID + " " + primary.Addr
		fmt.Fprintln(&text, r.Start, r.End, identity)
		if slices.Contains(seen, identity) {
			continue
		}
		// An empty host means the seed's. A "?" means that the cluster prefers
		// host names and this node has none.
		host, port, _ := net.SplitHostPort(primary.Addr)
		if host == "?" {
			host = primary.NetworkingMetadata["ip"]
		}
		seen = append(seen, identity)
		nodes = append(nodes, clusterNode{host: cmp.Or(host, seedHost), port: port, hostname: primary.NetworkingMetadata["hostname"]})
	}
	if len(nodes) == 0 {
		return nil, "", errors.New("it is in cluster mode and knows no slots; name a node that has joined the cluster")
	}
	return nodes, text.String(), nil
}
