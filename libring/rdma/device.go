package rdma

import (
	"os"
	"path/filepath"
)

const errEFA = unsupported("this host's RDMA devices are AWS EFA, which has no reliable connected (RC) queue pairs, so Ring cannot use it; use TCP addresses")

// onlyEFA reports whether dir lists devices, and the efa driver runs them all.
// EFA serves no IP address, so without this check it would look like a wrong
// address, and the user would search for a right one that does not exist.
func onlyEFA(dir string) bool {
	devices, _ := os.ReadDir(dir)
	for _, device := range devices {
		if driver, _ := os.Readlink(filepath.Join(dir, device.Name(), "device", "driver")); filepath.Base(driver) != "efa" {
			return false
		}
	}
	return len(devices) > 0
}

// explainForDevices returns err, which says that no device was found, unless
// the devices in dir are the better explanation.
func explainForDevices(dir string, err error) error {
	if onlyEFA(dir) {
		return errEFA
	}
	return err
}
