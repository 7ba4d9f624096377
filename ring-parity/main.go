// Ring-parity runs a data node that starts in a redundant seat.
package main

import "github.com/ringkv/ring/libring/server"

const description = `Run a Ring data node that starts in a redundant seat: it holds parity and replicas of the coordinators' keys.

Examples:

	ring-parity --name parity-1 --domain rack-4 --max-memory 4GiB
	ring-parity --config ring.toml --listen 10.0.0.7:7450 --leaders 10.0.0.1:7495,10.0.0.2:7495,10.0.0.3:7495`

func main() { server.NodeMain(server.Parity, description) }
