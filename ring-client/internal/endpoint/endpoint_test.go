package endpoint

import "testing"

func TestNamedKeepsTheTransport(t *testing.T) {
	for _, c := range []struct{ host, asked, want string }{
		{"b", "a:1", "b:2"},
		{"", "tcp://a:1", "a:2"},
		{"::1", "rdma://a:1", "rdma://[::1]:2"},
		{"", "rdma://a:1", "rdma://a:2"},
	} {
		if got := Named(c.host, 2, c.asked); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
