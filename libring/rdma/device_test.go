package rdma

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestEFAIsNamedWhenItIsAllThereIs(t *testing.T) {
	for _, tc := range []struct {
		drivers []string
		want    error
	}{
		{nil, syscall.ENODEV},
		{[]string{"efa", "efa"}, errEFA},
		{[]string{"efa", "mlx5_core"}, syscall.ENODEV},
	} {
		dir := t.TempDir()
		for i, driver := range tc.drivers {
			device := filepath.Join(dir, fmt.Sprint("rdmap", i), "device")
			if err := errors.Join(os.MkdirAll(device, 0o700), os.Symlink("../../bus/pci/drivers/"+driver, device+"/driver")); err != nil {
				t.Fatal(err)
			}
		}
		if got := explainForDevices(dir, syscall.ENODEV); got != tc.want {
			t.Errorf("%v: got %v, want %v", tc.drivers, got, tc.want)
		}
	}
}
