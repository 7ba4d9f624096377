// Ring-leader runs one member of the Raft group that keeps the map.
package main

import "github.com/ringkv/ring/libring/server"

const description = `Run a Ring leader. The leaders are a Raft group that keeps the cluster's map on disk and replaces failed nodes. No read or write goes through them.

Examples:

	ring-leader --data-dir ./leader --shards 3 --redundant 2
	ring-leader --data-dir /var/lib/ring --config ring.toml --listen 10.0.0.1:7495 \
	    --peers a=10.0.0.1:7495,b=10.0.0.2:7495,c=10.0.0.3:7495`

func main() { server.LeaderMain(description) }
