package router

import (
	"context"

	"github.com/ringkv/ring/libring/resp"
)

// maxIdleStandbys bounds the connections that are kept for later blocking commands.
const maxIdleStandbys = 64

// DoBlocking is Do for a command that may wait for a key to change. The default timeout
// bounds each attempt to take something, and not the wait.
func (r *Router) DoBlocking(ctx context.Context, slot uint16, args [][]byte, write bool) (resp.Value, error) {
	wait, standby := NewWait(slot, args), r.borrowStandby()
	defer r.returnStandby(standby)
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.life, cancel)()
	for {
		reply, err := r.Do(ctx, Request{Slot: slot, Bytes: wait.Try(), Write: write})
		if err != nil || !wait.FoundNothing(reply) {
			return reply, err
		}
		switch {
		case standby.Await(waiting, wait):
		case r.life.Err() != nil:
			return resp.Value{}, ErrClosed
		case ctx.Err() != nil:
			standby.Close()
			return resp.Value{}, Fail(ErrUnavailable, "gave up waiting, with no effect: %w", ctx.Err())
		default:
			return resp.Value{Kind: resp.Null}, nil
		}
	}
}

func (r *Router) borrowStandby() *Standby {
	r.mu.Lock()
	defer r.mu.Unlock()
	last := len(r.standbys) - 1
	if last < 0 {
		return &Standby{Routes: r.routes, Credentials: r.config.Credentials}
	}
	s := r.standbys[last]
	r.standbys = r.standbys[:last]
	return s
}

func (r *Router) returnStandby(s *Standby) {
	r.mu.Lock()
	keep := r.conns != nil && len(r.standbys) < maxIdleStandbys
	if keep {
		r.standbys = append(r.standbys, s)
	}
	r.mu.Unlock()
	if !keep {
		s.Close()
	}
}
