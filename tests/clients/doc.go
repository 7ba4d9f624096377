// Package clients checks Ring against real Redis clients and servers: through
// failovers, through the proxy, and when data moves in and out.
//
// Its tests need npm and the Debian packages in packages.txt:
//
//	go test -tags debian ./tests/clients
package clients
