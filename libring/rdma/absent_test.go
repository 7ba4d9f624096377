//go:build !(rdma && cgo && linux)

package rdma

import (
	"errors"
	"strings"
	"testing"
)

func TestBuildWithoutRDMASaysSo(t *testing.T) {
	_, dialErr := Dial(t.Context(), "127.0.0.1:1")
	_, listenErr := Listen("127.0.0.1:0")
	for _, err := range []error{dialErr, listenErr} {
		if !errors.Is(err, errors.ErrUnsupported) || !strings.Contains(err.Error(), "-tags rdma") {
			t.Errorf("got %v", err)
		}
	}
}
