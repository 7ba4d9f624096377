// Releaseclient offers the Go client's Get and Put by RPC on its standard input
// and output. It is built inside an old release, so that a test can send its
// traffic through that release's client. Its arguments are the nodes' addresses.
package main

import (
	"context"
	"errors"
	"io"
	"log"
	"net/rpc"
	"os"

	ring "github.com/ringkv/ring/libring"
)

// Request and Reply have the same fields in the test.
type (
	Request struct{ Key, Value, Memgest string }
	Reply   struct {
		Value, Error string
		Unknown      bool
	}
)

// Store is the RPC service.
type Store struct{ client *ring.Client }

func (s Store) Get(r Request, reply *Reply) error {
	item, err := s.client.Get(context.Background(), r.Key)
	if reply.Value = string(item.Value); err != nil && !errors.Is(err, ring.ErrNotFound) {
		reply.Error = err.Error()
	}
	return nil
}

func (s Store) Put(r Request, reply *Reply) error {
	if _, err := s.client.Put(context.Background(), r.Key, []byte(r.Value), ring.InMemgest(r.Memgest)); err != nil {
		reply.Error, reply.Unknown = err.Error(), errors.Is(err, ring.ErrUnknown)
	}
	return nil
}

func main() {
	client, err := ring.Dial(context.Background(), os.Args[1:])
	if err == nil {
		err = rpc.Register(Store{client})
	}
	if err != nil {
		log.Fatal(err)
	}
	rpc.ServeConn(struct {
		io.Reader
		io.WriteCloser
	}{os.Stdin, os.Stdout})
}
