//go:build rdma && cgo && linux

package rdma

// #cgo LDFLAGS: -lrdmacm -libverbs
// #include <stdlib.h>
// #include "verbs.h"
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	sendDepth = 128
	pollBatch = C.RING_POLL_BATCH
	// signalEvery is how many writes share one completion.
	signalEvery = 32
	// A queue whose last wait was shorter than busyWait polls for spinFor
	// before it sleeps.
	busyWait = time.Millisecond
	spinFor  = 50 * time.Microsecond
)

// A queue that polls keeps a processor busy. At most half of the processors may
// do so, or none would be left for the goroutines that they are waiting for.
var (
	spinners    atomic.Int32
	maxSpinners = int32(runtime.GOMAXPROCS(0) / 2)
)

// queue is a queue pair with its completion queue and its memory. One goroutine
// at a time may be in wait. All else needs the connection's lock.
type queue struct {
	c             *C.struct_ring_queue
	channel       descriptor
	ring, staging []byte

	// Writes are numbered from 1. A completion covers all before it.
	posted, signalled, completed uint64
	chained                      int
	doorbells                    uint64

	// Only the goroutine that is in wait uses these.
	found   C.int
	spin    time.Duration
	busy    bool
	attempt func(uintptr) bool
}

func newQueue(e *endpoint, size uint32, inlineSizes []uint32) (*queue, error) {
	q := &queue{c: (*C.struct_ring_queue)(C.calloc(1, C.sizeof_struct_ring_queue))}
	if q.c == nil {
		return nil, syscall.ENOMEM
	}
	err := errnoOf(C.ring_open(q.c, e.id, C.uint32_t(size), sendDepth, receiveDepth))
	if err == nil {
		err = q.createPair(inlineSizes)
	}
	if err == nil {
		q.channel, err = adopt(int(q.c.channel.fd))
	}
	if err != nil {
		q.close()
		return nil, explainSetup(err, size)
	}
	memory := unsafe.Slice((*byte)(unsafe.Pointer(q.c.memory)), 2*size)
	q.ring, q.staging = memory[:size], memory[size:]
	q.attempt = func(uintptr) bool {
		q.found = C.ring_poll(q.c, C.int64_t(q.spin), 1)
		q.stopSpinning()
		return q.found != 0
	}
	return q, nil
}

// createPair makes the queue pair with the first of inlineSizes that the device
// takes. No verb reports that limit, and a device refuses to be asked for more.
func (q *queue) createPair(inlineSizes []uint32) (err error) {
	for _, size := range inlineSizes {
		if err = errnoOf(C.ring_create_pair(q.c, sendDepth, receiveDepth, C.uint32_t(size))); err == nil {
			return errnoOf(C.ring_post_receives(q.c, receiveDepth))
		}
	}
	return err
}

// inlineSize returns the most bytes that are handed to the device with the
// request itself, which saves it a read of memory.
func (q *queue) inlineSize() uint32 { return uint32(q.c.max_inline) }

// ackTimeout returns how long the device waits before it resends a packet.
func (q *queue) ackTimeout() (time.Duration, error) {
	exponent := C.ring_ack_timeout(q.c)
	return 4096 * time.Nanosecond << max(exponent, 0), errnoOf(exponent)
}

func errnoOf(result C.int) error {
	if result < 0 {
		return syscall.Errno(-result)
	}
	return nil
}

func explainSetup(err error, size uint32) error {
	var limit unix.Rlimit
	// A limit of zero gives EPERM.
	if (err == syscall.ENOMEM || err == syscall.EPERM) && unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) == nil && limit.Cur != unix.RLIM_INFINITY {
		return fmt.Errorf("%w: each connection locks %d KiB, and the memlock limit is %d KiB; raise it with ulimit -l or systemd's LimitMEMLOCK",
			syscall.ENOMEM, 2*size>>10, limit.Cur>>10)
	}
	if err == syscall.EOPNOTSUPP {
		return fmt.Errorf("%w: the device must offer reliable connected (RC) queue pairs, which AWS EFA does not; use TCP addresses", err)
	}
	return fmt.Errorf("cannot set up a queue pair: %w", err)
}

func (q *queue) close() {
	if q.channel.File != nil {
		_ = q.channel.Close()
		q.c.channel.fd = -1
	}
	C.ring_close(q.c)
	C.free(unsafe.Pointer(q.c))
	q.c, q.ring, q.staging = nil, nil, nil
}

// greeting offers the ring to the peer.
func (q *queue) greeting() greeting {
	return greeting{ringSize: uint32(len(q.ring)), key: uint32(q.c.ring.rkey), address: uint64(uintptr(q.c.ring.addr))}
}

// setTarget directs all writes at the ring that the peer has offered.
func (q *queue) setTarget(peer greeting) {
	q.c.peer_address, q.c.peer_key = C.uint64_t(peer.address), C.uint32_t(peer.key)
}

// hasRoom reports whether the send queue can take a whole chain.
func (q *queue) hasRoom() bool { return q.posted-q.completed+C.RING_CHAIN <= sendDepth }

// allAcknowledged reports whether the peer's device has acknowledged every write.
func (q *queue) allAcknowledged() bool { return q.completed == q.posted }

// chain adds a message to those that the next post sends.
func (q *queue) chain(m message) {
	w := C.struct_ring_write{offset: C.uint32_t(m.offset), length: C.uint32_t(m.length), immediate: C.uint32_t(m.immediate), with_immediate: 1}
	q.add(w, q.posted+1-q.signalled >= signalEvery)
}

// chainProbe adds an empty write that the peer's device acknowledges and its
// program never sees.
func (q *queue) chainProbe() { q.add(C.struct_ring_write{}, true) }

func (q *queue) add(w C.struct_ring_write, signal bool) {
	q.posted++
	w.number = C.uint64_t(q.posted)
	if signal {
		w.signalled, q.signalled = 1, q.posted
	}
	q.c.writes[q.chained] = w
	q.chained++
}

func (q *queue) post() error {
	count := q.chained
	q.chained = 0
	q.doorbells++
	return errnoOf(C.ring_post(q.c, C.int(count)))
}

// poll looks for completions without waiting, and reports whether it has any
// for collect.
func (q *queue) poll() bool {
	q.found = C.ring_poll(q.c, 0, 0)
	return q.found > 0
}

// wait returns when it has completions for collect, or is interrupted.
func (q *queue) wait() {
	start := time.Now()
	if q.found = 0; q.busy {
		if q.spin = spinFor; spinners.Add(1) > maxSpinners {
			q.stopSpinning()
		}
	}
	if err := q.channel.raw.Read(q.attempt); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		q.found = -C.int(syscall.EIO)
	}
	q.stopSpinning()
	q.busy = time.Since(start) < busyWait
}

func (q *queue) stopSpinning() {
	if q.spin != 0 {
		q.spin = 0
		spinners.Add(-1)
	}
}

// collect accounts for the completions last found, and returns the first
// failure. Messages that had arrived by then may come after it.
func (q *queue) collect(w *window) (failure error) {
	if err := errnoOf(q.found); err != nil {
		return fmt.Errorf("the device's completion queue failed: %w", err)
	}
	for _, c := range q.c.completions[:q.found] {
		switch c.kind {
		case C.RING_SENT:
			q.completed = uint64(c.number)
		case C.RING_ARRIVED:
			failure = cmp.Or(failure, w.arrive(uint32(c.length), uint32(c.immediate)))
		default:
			failure = cmp.Or(failure, explainStatus(c.status))
		}
	}
	return failure
}

func explainStatus(status C.enum_ibv_wc_status) error {
	switch status {
	case C.IBV_WC_SUCCESS:
		return fmt.Errorf("%w: it sent something other than a write", errProtocol)
	case C.IBV_WC_RETRY_EXC_ERR:
		return fmt.Errorf("the peer's device does not answer: %w", syscall.ETIMEDOUT)
	case C.IBV_WC_WR_FLUSH_ERR:
		return syscall.ECONNRESET
	}
	return fmt.Errorf("%w: the device reports: %s", syscall.ECONNABORTED, C.GoString(C.ibv_wc_status_str(status)))
}

// halt stops the queue pair without telling the peer.
func (q *queue) halt() { C.ring_halt(q.c) }
