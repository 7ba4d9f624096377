package router

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
)

const (
	// refreshGap is the least time between two refreshes, however many
	// requests fail.
	refreshGap = 20 * time.Millisecond
	// defaultRefresh is the most, so that an idle client still knows some node
	// after all that it was given have been replaced.
	defaultRefresh = 30 * time.Second
	// maxFormer is how many former coordinators are remembered.
	maxFormer = 16
)

// RoutesConfig says how to follow a cluster.
type RoutesConfig struct {
	Credentials
	// Refresh is the longest time between two refreshes. Zero means 30 seconds.
	Refresh time.Duration
	// Standalone accepts a server that knows no cluster, and gives it every slot.
	Standalone bool
	// Log, if set, hears of moved slots and of a login that stops working.
	Log *slog.Logger
}

// Routes keeps a Table up to date, and paces the attempts at a request that the
// cluster refuses for now. It is safe for concurrent use.
type Routes struct {
	config RoutesConfig
	seeds  []string
	table  atomic.Pointer[Table]
	doubt  chan struct{} // asks for a refresh

	life    context.Context // ends at Close
	end     context.CancelFunc
	running sync.WaitGroup

	mu sync.Mutex // guards the fields below, and stores to table
	// refreshed is closed and replaced when a refresh changes the table.
	refreshed chan struct{}
	// former holds the nodes that only earlier tables named, latest first. A
	// former coordinator usually comes back as a spare, which no table names.
	former []string
	silent []string
	// doubted is when doubtAtMostEvery last asked for a refresh.
	doubted time.Time
}

// Follow returns Routes once one of seeds has answered. The cluster need not
// have formed. The context bounds Follow, not the Routes.
func Follow(ctx context.Context, seeds []string, config RoutesConfig) (*Routes, error) {
	if len(seeds) == 0 {
		return nil, Fail(ErrInvalid, "no address given; name at least one data node as HOST:PORT")
	}
	for _, addr := range seeds {
		if _, err := transport.HostPort(addr); err != nil {
			return nil, Fail(ErrInvalid, "%v", err)
		}
		if transport.Like(seeds[0], addr) != addr {
			return nil, Fail(ErrInvalid, "%q and %q differ in transport; write rdma:// before every address or none", seeds[0], addr)
		}
	}
	config.Refresh, config.Log = cmp.Or(config.Refresh, defaultRefresh), cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	r := &Routes{config: config, seeds: slices.Clone(seeds), doubt: make(chan struct{}, 1), refreshed: make(chan struct{})}
	c, t, err := r.findNode(ctx, seeds)
	if errors.Is(err, ErrDenied) {
		return nil, err
	}
	if err != nil {
		return nil, Fail(ErrUnavailable, "no Ring node answers (%w); check the address and that the cluster is running", err)
	}
	c.close()
	r.table.Store(t)
	r.life, r.end = context.WithCancel(context.Background())
	r.running.Go(r.refreshLoop)
	return r, nil
}

// Close stops the refreshes, and ends every Backoff.
func (r *Routes) Close() {
	r.end()
	r.running.Wait()
}

// Table returns the latest table. Once it is Formed, all later ones are.
func (r *Routes) Table() *Table { return r.table.Load() }

// Doubt has the table refreshed soon. It does not block.
func (r *Routes) Doubt() {
	select {
	case r.doubt <- struct{}{}:
	default:
	}
}

// doubtAtMostEvery is Doubt for a crowd of callers that have seen nothing wrong.
func (r *Routes) doubtAtMostEvery(gap time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.doubted) >= gap {
		r.doubted = time.Now()
		r.Doubt()
	}
}

// Redirect corrects the table if text, an error reply from the node at from, is
// a MOVED for this slot. It reports whether it was.
func (r *Routes) Redirect(slot uint16, text, from string) bool {
	named, addr, ok := parseMoved(text, from)
	if !ok || named != slot {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.table.Store(r.Table().with(slot, addr))
	return true
}

// SetSilent names the nodes that are keeping requests waiting. They are the
// last to be asked for a table.
func (r *Routes) SetSilent(addrs []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.silent = addrs
}

// Backoff prepares another attempt at a request, after one that was routed by
// tried has failed and so have the given number before it. It asks for a
// refresh, and waits from about 1 ms up to about 50 ms, which is small beside a
// failover. A refresh that changes the table ends the wait.
func (r *Routes) Backoff(ctx context.Context, tried *Table, earlier int) {
	r.mu.Lock()
	refreshed, corrected := r.refreshed, r.Table() != tried
	r.mu.Unlock()
	r.Doubt()
	// A corrected table is worth trying at once, but not for ever: two nodes
	// may point at each other until both have the new map.
	if corrected && earlier < 2 {
		return
	}
	limit := time.Millisecond << min(earlier, 6)
	select {
	case <-time.After(limit/2 + rand.N(limit/2)):
	case <-refreshed:
	case <-ctx.Done():
	case <-r.life.Done():
	}
}

func (r *Routes) refreshLoop() {
	var warned time.Time
	for {
		select {
		case <-r.doubt:
		case <-time.After(r.config.Refresh):
		case <-r.life.Done():
			return
		}
		if err := r.refresh(); errors.Is(err, ErrDenied) && time.Since(warned) > time.Minute {
			warned = time.Now()
			r.config.Log.Error("cannot follow the slots; restart with a valid user and password", "error", err)
		}
		select {
		case <-time.After(refreshGap):
		case <-r.life.Done():
		}
	}
}

func (r *Routes) refresh() error {
	nodes := r.knownNodes()
	ctx, cancel := context.WithTimeout(r.life, time.Second+time.Duration(len(nodes))*hedgeDelay)
	defer cancel()
	c, t, err := r.findNode(ctx, nodes)
	if err == nil {
		c.close()
		r.adopt(t)
	}
	return err
}

// adopt replaces the table, except by that of a node that has no map yet, or
// that has refused to give it and so looks like a standalone server.
func (r *Routes) adopt(t *Table) {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.Table()
	if !t.Formed() || t.standalone && !old.standalone || t.equal(old) {
		return
	}
	r.former = without(slices.Concat(old.nodes, r.former), t.nodes)
	r.former = r.former[:min(len(r.former), maxFormer)]
	r.table.Store(t)
	close(r.refreshed)
	r.refreshed = make(chan struct{})
	r.config.Log.Info("slots have moved", "coordinators", t.nodes)
}

// knownNodes lists whom to ask for a table. The order is random, so that a node
// with an old map cannot mislead for long, with former and silent nodes last.
func (r *Routes) knownNodes() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	t := r.Table()
	if t.standalone {
		// Each such server claims every slot, so keep to one while it answers.
		return slices.Concat(t.nodes, without(slices.Clone(r.seeds), t.nodes))
	}
	nodes := slices.Concat(r.seeds, t.nodes, t.replicas)
	slices.Sort(nodes)
	nodes = without(slices.Compact(nodes), r.silent)
	rand.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return slices.Concat(nodes, without(slices.Clone(r.former), slices.Concat(nodes, r.silent)), r.silent)
}

// without removes unwanted from addrs, in place.
func without(addrs, unwanted []string) []string {
	return slices.DeleteFunc(addrs, func(addr string) bool { return slices.Contains(unwanted, addr) })
}
