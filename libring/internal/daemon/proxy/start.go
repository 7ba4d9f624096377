package proxy

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// startTimeout bounds one attempt to reach the cluster, and startPause
	// separates two.
	startTimeout = 5 * time.Second
	startPause   = 250 * time.Millisecond
	// refreshPeriod is how often an idle proxy asks for the slots.
	refreshPeriod = 5 * time.Second
)

// awaitCluster returns a proxy once the cluster has formed, and nil if ctx ends
// first. It fails only for what waiting would not mend, such as a wrong password.
func awaitCluster(ctx context.Context, options Cmd, seeds []string, credentials router.Credentials) (*proxy, error) {
	var logged time.Time
	for {
		p, err := connect(ctx, options, seeds, credentials)
		if !errors.Is(err, router.ErrUnreachable) {
			return p, err
		}
		if time.Since(logged) > 10*time.Second && ctx.Err() == nil {
			logged = time.Now()
			slog.Warn("waiting for the cluster; --addr names its nodes", "error", err)
		}
		if !pause(ctx, startPause) {
			return nil, nil
		}
	}
}

// connect makes one attempt. The caller must close the proxy's routes.
func connect(ctx context.Context, options Cmd, seeds []string, credentials router.Credentials) (*proxy, error) {
	attempt, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	routes, err := router.Follow(attempt, seeds, router.RoutesConfig{Credentials: credentials, Refresh: refreshPeriod, Log: slog.Default()})
	if err != nil {
		return nil, fmt.Errorf("no cluster at --addr: %w", err)
	}
	runID := make([]byte, 20)
	_, _ = rand.Read(runID) // It never fails.
	p := &proxy{
		options: options, routes: routes, links: newLinkPool(credentials.TLS),
		budget: newBudget(int(options.BufferMiB) << 20), started: time.Now(), runID: hex.EncodeToString(runID),
	}
	err = router.Fail(router.ErrUnreachable, "the cluster has not formed yet")
	for _, addr := range routes.Table().Nodes() {
		if err = p.learn(ctx, addr, credentials); !errors.Is(err, router.ErrUnreachable) {
			break
		}
	}
	if err != nil {
		routes.Close()
		return nil, err
	}
	return p, nil
}

// learn asks one node for its commands, its INFO, and whether it wants a login.
func (p *proxy) learn(ctx context.Context, addr string, credentials router.Credentials) error {
	replies, err := ask(ctx, credentials, addr, "COMMAND", "INFO")
	if err != nil {
		return err
	}
	table, err := commandTable{}.with(replies[0])
	if err != nil {
		return fmt.Errorf("%s: %w", addr, err)
	}
	p.commands.Store(&table)
	p.nodeInfo = string(replies[1].Bytes)
	p.version = infoField(p.nodeInfo, "redis_version")
	if credentials.Password != "" {
		_, err := ask(ctx, router.Credentials{TLS: credentials.TLS}, addr, "PING")
		if err != nil && !errors.Is(err, router.ErrDenied) {
			return err
		}
		p.secured.Store(err != nil)
	}
	return nil
}

// ask runs commands on a connection of their own. Its error matches either
// ErrDenied or ErrUnreachable.
func ask(ctx context.Context, credentials router.Credentials, addr string, commands ...string) (replies []resp.Value, _ error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	conn, err := credentials.Open(ctx, addr)
	if err == nil {
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		replies, err = converse(conn, commands...)
	}
	if err != nil && !errors.Is(err, router.ErrDenied) {
		err = router.Fail(router.ErrUnreachable, "asking %s: %w", addr, err)
	}
	return replies, err
}

// converse sends commands, whose words are separated by spaces, and returns
// their replies. An error reply is an error.
func converse(conn net.Conn, commands ...string) ([]resp.Value, error) {
	var wire []byte
	for _, command := range commands {
		wire = resp.AppendCommand(wire, strings.Fields(command)...)
	}
	if _, err := conn.Write(wire); err != nil {
		return nil, err
	}
	reader, replies := resp.NewReader(conn), make([]resp.Value, len(commands))
	for i := range replies {
		var err error
		if replies[i], err = reader.Read(); err != nil {
			return nil, err
		}
		if text := string(replies[i].Bytes); replies[i].Kind == resp.Error {
			return nil, router.Fail(router.KindOf(text), "it answered %s with %.200q", commands[i], text)
		}
	}
	return replies, nil
}
