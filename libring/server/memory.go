package server

import (
	"fmt"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/ringkv/ring/libring/internal/daemon/datanode"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// totalMemory returns what the cgroup or the machine has.
func totalMemory() (int64, error) {
	total, err := memlimit.FromSystem()
	if limit, cgroupErr := memlimit.FromCgroup(); cgroupErr == nil && (err != nil || limit < total) {
		total, err = limit, nil
	}
	if err != nil {
		return 0, fmt.Errorf("cannot tell how much memory there is (%w); set --max-memory", err)
	}
	return int64(total), nil
}

// defaultMemory is a leader's limit: three quarters of the total.
func defaultMemory() (Size, error) {
	total, err := totalMemory()
	return Size(total / 4 * 3), err
}

// Besides its data and its clients, a node needs about fixedOverhead for the program, and
// one part in overheadShare of its data for logs and for going a little past the limit.
const (
	fixedOverhead = 32 << 20
	overheadShare = 16
)

// setBudgets fills in the memory limits that c lacks, and keeps the limit on data within
// what the process may map.
func setBudgets(c *datanode.Config) error {
	total, err := totalMemory()
	mappable, limited := offheap.Mappable()
	if c.MaxMemory == 0 {
		if err != nil {
			return err
		}
		if limited {
			total = min(total, mappable)
		}
		c.MaxMemory, c.MaxClientMemory = defaultBudgets(total, c.MaxClientMemory, int64(c.MaxKey+c.MaxValue))
		return nil
	}
	if limited && c.MaxMemory > mappable {
		c.Log.Warn("the process's limits leave less than --max-memory, so writes get OOM sooner; raise ulimit -d and -v",
			"asked_for", c.MaxMemory, "max_memory", mappable)
		c.MaxMemory = max(mappable, leastBudget)
	}
	if need := c.MaxMemory + c.MaxMemory/overheadShare + fixedOverhead + c.MaxClientMemory; err == nil && need > total {
		c.Log.Warn("a full node needs more memory than the cgroup or the machine has, and may be killed; lower --max-memory",
			"needs", need, "has", total)
	}
	return nil
}

const leastBudget = 1 << 20

// defaultBudgets divides the total so that a full node with all the clients that it can
// take leaves an eighth of it for the kernel's socket buffers and page tables. clients is
// the user's limit on client memory, or zero.
func defaultBudgets(total, clients, largestRequest int64) (data, clientMemory int64) {
	if clients == 0 {
		// A request that is just too large must be read far enough to be refused.
		const slack = 1 << 20
		clients = max(min(max(total/16, 2*(largestRequest+slack)), total/4), leastBudget)
	}
	data = (total - total/8 - clients - fixedOverhead) / (overheadShare + 1) * overheadShare
	return max(min(data, total/4*3), total/4, leastBudget), clients
}
