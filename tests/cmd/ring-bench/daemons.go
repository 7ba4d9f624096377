package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/ringkv/ring/tests/harness"
)

// daemons is the processes of a system other than Ring.
type daemons struct {
	*lab
	dir     string
	servers []*exec.Cmd
}

func (d *daemons) spawn(debianPackage, program string, args ...string) error {
	log, err := os.Create(filepath.Join(d.dir, fmt.Sprintf("%s-%d.log", program, len(d.servers))))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	cmd := exec.Command(program, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = []string{}, log, log // etcd takes settings from the environment
	if err := harness.Spawn(cmd); err != nil {
		return fmt.Errorf("%w; install Debian's %s", err, debianPackage)
	}
	d.servers = append(d.servers, cmd)
	return nil
}

// await is the function of that name, but gives up if a server ends.
func (d *daemons) await(ctx context.Context, check func() error) error {
	var ended error
	err := await(ctx, func() error {
		if _, ended = usageOf(d.pids()); ended != nil {
			return nil
		}
		return check()
	})
	return errors.Join(err, ended)
}

func (d *daemons) pids() (pids []int) {
	for _, cmd := range d.servers {
		pids = append(pids, cmd.Process.Pid)
	}
	return pids
}

func (d *daemons) settle(context.Context) error { return nil }

func (d *daemons) stop() error {
	for _, cmd := range d.servers {
		_ = cmd.Process.Kill() // it may be dead already
	}
	for _, cmd := range d.servers {
		_ = cmd.Wait() // reports the kill
	}
	return nil
}
