package server

import "testing"

func TestRDMAClientsAreBudgetedTwoDescriptors(t *testing.T) {
	for _, tc := range []struct {
		clients, peers string
		want           uint64
	}{
		{"a:1", "a:2", 2048 - 256},
		{"rdma://a:1", "a:2", (2048 - 256) / 2},
		{"rdma://a:1", "rdma://a:2", (2048 - 512) / 2},
	} {
		if got := clientRoom(2048, tc.clients, tc.peers); got != tc.want {
			t.Errorf("%+v: room for %d", tc, got)
		}
	}
}
