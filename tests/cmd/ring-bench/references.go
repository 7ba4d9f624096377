package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/bradfitz/gomemcache/memcache"
)

// memcachedServer is one memcached, and a store.
type memcachedServer struct {
	daemons
	client *memcache.Client
}

func (m *memcachedServer) start(ctx context.Context) error {
	m.client = memcache.New(m.addr(0))
	m.client.MaxIdleConns, m.client.Timeout = callers, patience
	// Only root is made to change user, and then must name one.
	if err := m.spawn("memcached", "memcached", "-l", "127.0.0.1", "-p", strconv.Itoa(m.Port), "-U", "0", "-m", "1024", "-u", "root"); err != nil {
		return err
	}
	return m.await(ctx, m.client.Ping)
}

func (m *memcachedServer) stop() error {
	_ = m.client.Close() // the server is killed anyway
	return m.daemons.stop()
}

func (m *memcachedServer) put(_ context.Context, key string, value []byte) error {
	return m.client.Set(&memcache.Item{Key: key, Value: value})
}

func (m *memcachedServer) get(_ context.Context, key string) ([]byte, error) {
	item, err := m.client.Get(key)
	if err != nil {
		return nil, err
	}
	return item.Value, nil
}

// etcdCluster is three members, and a store that uses the leader's JSON gateway.
type etcdCluster struct {
	daemons
	data, leader string
	client       http.Client
}

func (e *etcdCluster) start(ctx context.Context) (err error) {
	const members = 3
	e.client = http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: callers}, Timeout: patience}
	if e.data, err = os.MkdirTemp("/dev/shm", "ring-bench-etcd-"); err != nil {
		// On a disk, its syncs would be all that is measured.
		return fmt.Errorf("etcd's data belongs on a tmpfs: %w", err)
	}
	url := func(offset int) string { return "http://" + e.addr(offset) }
	var peers []string
	for i := range members {
		peers = append(peers, fmt.Sprintf("%d=%s", i, url(members+i)))
	}
	for i := range members {
		name := strconv.Itoa(i)
		if err := e.spawn("etcd-server", "etcd", "--name", name, "--data-dir", filepath.Join(e.data, name), "--logger", "zap", "--log-level", "warn",
			"--listen-client-urls", url(i), "--advertise-client-urls", url(i), "--initial-cluster", strings.Join(peers, ","),
			"--listen-peer-urls", url(members+i), "--initial-advertise-peer-urls", url(members+i)); err != nil {
			return err
		}
	}
	return e.await(ctx, func() (err error) {
		for i := range members {
			var r etcdReply
			e.leader = url(i)
			if r, err = e.call(ctx, "maintenance/status", etcdPair{}); err == nil && r.Leader == r.Header.Member {
				return nil
			}
		}
		return errors.Join(errors.New("etcd has no leader"), err)
	})
}

func (e *etcdCluster) stop() error {
	e.client.CloseIdleConnections()
	return errors.Join(e.daemons.stop(), os.RemoveAll(e.data))
}

type etcdPair struct {
	Key   []byte `json:"key,omitempty"`
	Value []byte `json:"value,omitempty"`
}

type etcdReply struct {
	Header struct {
		Member   string `json:"member_id"`
		Revision string `json:"revision"`
	} `json:"header"`
	Leader string     `json:"leader"`
	Pairs  []etcdPair `json:"kvs"`
}

func (e *etcdCluster) call(ctx context.Context, method string, pair etcdPair) (r etcdReply, _ error) {
	body, err := json.Marshal(pair)
	if err != nil {
		return r, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.leader+"/v3/"+method, bytes.NewReader(body))
	if err != nil {
		return r, err
	}
	reply, err := e.client.Do(request)
	if err != nil {
		return r, err
	}
	body, err = io.ReadAll(reply.Body)
	if err = errors.Join(err, reply.Body.Close()); err != nil {
		return r, err
	}
	if reply.StatusCode != http.StatusOK || json.Unmarshal(body, &r) != nil || r.Header.Revision == "" {
		return r, fmt.Errorf("etcd answered %s with %s, %.200q", method, reply.Status, body)
	}
	return r, nil
}

func (e *etcdCluster) put(ctx context.Context, key string, value []byte) error {
	_, err := e.call(ctx, "kv/put", etcdPair{[]byte(key), value})
	return err
}

func (e *etcdCluster) get(ctx context.Context, key string) ([]byte, error) {
	r, err := e.call(ctx, "kv/range", etcdPair{Key: []byte(key)})
	if err != nil {
		return nil, err
	}
	if len(r.Pairs) != 1 {
		return nil, fmt.Errorf("etcd returned %d values", len(r.Pairs))
	}
	return r.Pairs[0].Value, nil
}
