package transfer

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// server is a client of one Redis process. It uses INFO where it may, but does
// not depend on it: Redis counts INFO as dangerous, so a read-only user lacks it.
type server struct{ *redis.Client }

func newServer(options redis.Options) *server { return &server{redis.NewClient(&options)} }

// info returns the fields of INFO, or nil if the server will not give them.
func (s *server) info(ctx context.Context) (map[string]string, error) {
	text, err := s.Info(ctx).Result()
	if redis.HasErrorPrefix(err, "NOPERM") || redis.HasErrorPrefix(err, "unknown command") {
		return nil, nil
	}
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields, err
}

// description is what a server says about itself.
type description struct {
	mode    string // standalone, cluster or sentinel
	replica bool
	link    replicaLink
	// databases counts the keys in each, and is nil without INFO.
	databases map[int]int64
}

// replicaLink is the state of a replica's connection to its primary.
type replicaLink int

const (
	linkUnknown replicaLink = iota
	linkUp
	linkDown
	linkNeverUp
)

func (s *server) describe(ctx context.Context) (description, error) {
	info, err := s.info(ctx)
	if err != nil {
		return description{}, err
	} else if info == nil {
		return s.describeByHello(ctx)
	}
	d := description{mode: info["redis_mode"], replica: info["role"] == "slave", link: linkDown, databases: map[int]int64{}}
	if info["cluster_enabled"] == "1" {
		d.mode = "cluster"
	}
	// For a link that was never up Redis gives -1, or in old versions the time since 1970.
	downFor, _ := strconv.ParseInt(info["master_link_down_since_seconds"], 10, 64)
	if info["master_link_status"] == "up" {
		d.link = linkUp
	} else if downFor < 0 || downFor > time.Now().Unix()/2 {
		d.link = linkNeverUp
	}
	for name, value := range info {
		var db int
		var n int64
		if _, err := fmt.Sscanf(name+":"+value, "db%d:keys=%d", &db, &n); err == nil {
			d.databases[db] = n
		}
	}
	return d, nil
}

// describeByHello asks with HELLO, which every user may send.
func (s *server) describeByHello(ctx context.Context) (description, error) {
	hello := redis.NewMapStringInterfaceCmd(ctx, "HELLO", 2)
	if err := s.Process(ctx, hello); err != nil {
		return description{}, fmt.Errorf("it answers neither INFO nor HELLO (%w), so it may be only a part of a cluster; allow one of them", err)
	}
	mode, _ := hello.Val()["mode"].(string)
	return description{mode: mode, replica: hello.Val()["role"] == "replica"}, nil
}

// judgeReplica decides whether a server with size keys is fit to import from.
// A replica that is cut off from its primary answers as if all were well. One
// that never had the data is refused; one that may be behind gets a warning,
// since it may be the only copy left.
func (d description) judgeReplica(size int64) (warning string, _ error) {
	const wayOut = "name its primary, or wait until it has synced, or if what it holds is all that is left, run REPLICAOF NO ONE on it"
	switch {
	case !d.replica || d.link == linkUp:
		return "", nil
	case d.link == linkNeverUp:
		return "", errors.New("it is a replica that has never synced with its primary; " + wayOut)
	case size == 0:
		return "", errors.New("it is a replica with no keys, and may not have synced with its primary; " + wayOut)
	case d.link == linkDown:
		return "this replica has lost its primary, so its keys may be out of date", nil
	}
	return "this is a replica, and without INFO there is no telling whether its keys are up to date", nil
}

// scan calls visit with each page of the keys that match pattern.
//
// A server that has restarted takes an old cursor and silently skips keys. INFO
// gives each run an id, which is compared at the end. Without INFO, every SCAN
// goes over one connection, which a restart would break.
func (s *server) scan(ctx context.Context, pattern string, visit func(page []string) error) error {
	before, err := s.info(ctx)
	if err != nil {
		return err
	}
	scan, reconnects := s.Scan, before["run_id"] != ""
	if !reconnects {
		conn := s.Conn()
		defer func() { _ = conn.Close() }()
		scan = conn.Scan
	}
	for cursor := uint64(0); ; {
		var page []string
		page, cursor, err = scan(ctx, cursor, pattern, pageKeys).Result()
		if _, refused := errors.AsType[redis.Error](err); err != nil && !refused && !reconnects {
			return fmt.Errorf("the connection broke (%w), and Redis may have restarted; import again", err)
		}
		if err == nil {
			err = visit(page)
		}
		if err != nil {
			return err
		}
		if cursor == 0 {
			break
		}
	}
	after, err := s.info(ctx)
	if err == nil && after["run_id"] != before["run_id"] {
		return errors.New("it restarted, so keys may have been missed; import again")
	}
	return err
}
