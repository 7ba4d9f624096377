// Ring-coord runs a data node that starts as a coordinator.
package main

import "github.com/ringkv/ring/libring/server"

const description = `Run a Ring data node that starts as a coordinator: it owns a share of the keys and answers Redis clients.

Examples:

	ring-coord --name coord-1 --domain rack-1 --max-memory 4GiB
	ring-coord --config ring.toml --listen 10.0.0.4:7400 --leaders 10.0.0.1:7495,10.0.0.2:7495,10.0.0.3:7495
	ring-coord --config ring.toml --listen 0.0.0.0:7400 --advertise cache-1.example.com --leaders 10.0.0.1:7495`

func main() { server.NodeMain(server.Coord, description) }
