// Ring-spare runs a data node that starts with no seat.
package main

import "github.com/ringkv/ring/libring/server"

const description = `Run a Ring data node that starts with no seat, and takes that of a node that fails or leaves.

Examples:

	ring-spare --name spare-1 --domain rack-6 --max-memory 4GiB
	ring-spare --config ring.toml --listen 10.0.0.9:7475 --leaders 10.0.0.1:7495,10.0.0.2:7495,10.0.0.3:7495`

func main() { server.NodeMain(server.Spare, description) }
