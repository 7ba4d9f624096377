package offheap

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/ringkv/ring/libring/internal/model/invariant"
)

var pageSize = os.Getpagesize()

func mapNew(n int) ([]byte, error) {
	return unix.Mmap(-1, 0, n, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
}

func unmap(mem []byte) { invariant.Assert(unix.Munmap(mem) == nil, "only a whole mapping is unmapped") }

// canMap asks the system itself, since several limits apply and any may change.
func canMap(n int) bool {
	mem, err := mapNew(n)
	if err == nil {
		unmap(mem)
	}
	return err == nil
}

// mostHeadroom is two of the 64 MiB pieces in which the Go heap takes addresses.
const mostHeadroom = 128 << 20

// headroom returns how much regions leave unmapped. The Go runtime ends the process
// when it cannot map memory, so they must be refused well before it is.
func headroom() int { return int(min(processLimit()/5, mostHeadroom)) }

// processLimit returns the lower of the limits on data and on addresses.
func processLimit() uint64 {
	lowest := uint64(unix.RLIM_INFINITY)
	for _, resource := range []int{unix.RLIMIT_DATA, unix.RLIMIT_AS} {
		var limit unix.Rlimit
		if unix.Getrlimit(resource, &limit) == nil {
			lowest = min(lowest, limit.Cur)
		}
	}
	return lowest
}

// Mappable returns about how many more bytes regions could reserve, and false if
// neither ulimit -d nor ulimit -v limits that.
func Mappable() (bytes int64, limited bool) {
	const step, unlimited = 1 << 20, 1 << 46
	limit := processLimit()
	if limit >= unlimited {
		return 0, false
	}
	fits, fails := 0, int(limit/step)+1
	for fails-fits > 1 {
		if n := (fits + fails) / 2; canMap(n*step + headroom()) {
			fits = n
		} else {
			fails = n
		}
	}
	return int64(fits) * step, true
}
