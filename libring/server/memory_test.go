package server

import "testing"

func TestDefaultBudgetsLeaveRoom(t *testing.T) {
	const mib, largestRequest = 1 << 20, 64<<20 + 64<<10
	for _, total := range []int64{128 * mib, 512 * mib, 1024 * mib, 4096 * mib, 256 << 30} {
		for _, asked := range []int64{0, total / 4} {
			data, clients := defaultBudgets(total, asked, largestRequest)
			if all := data + data/overheadShare + fixedOverhead + clients; all > total-total/8 {
				t.Errorf("of %d MiB, data gets %d and clients %d, which comes to %d", total/mib, data/mib, clients/mib, all/mib)
			}
			if asked != 0 && clients != asked || asked == 0 && total >= 1024*mib && clients < 2*largestRequest {
				t.Errorf("of %d MiB, clients get %d when %d are asked for", total/mib, clients/mib, asked/mib)
			}
			if asked == 0 && total >= 4096*mib && data != total/4*3 {
				t.Errorf("of %d MiB, data gets %d, not three quarters", total/mib, data/mib)
			}
		}
	}
}
