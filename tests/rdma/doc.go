// Package rdma tests a whole cluster over RDMA. Its tests need a device and the
// build tag "rdma"; scripts/rdma-test provides both.
package rdma
