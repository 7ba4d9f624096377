package proxy

import (
	"bytes"
	"sync"
)

const (
	// A read ahead takes minReadAhead, and more each time that is filled, up to maxReadAhead.
	minReadAhead = 512
	maxReadAhead = 64 << 10
	// chunkOverhead is what a queued chunk costs besides its bytes.
	chunkOverhead = 64
	// minQueued is what any client may have queued, however tight the budget.
	minQueued = 1 << 20
)

// inbox is a session's input. Usually it reads straight from the connection.
// While the session cannot take requests, it can read ahead on a goroutine of
// its own and queue them; see session.waitForClient.
type inbox struct {
	account *account
	// arrived is signalled after each read ahead.
	arrived chan struct{}
	// direct means that nothing is queued and no goroutine reads. Only the
	// session uses it.
	direct bool

	mu     sync.Mutex
	chunks [][]byte
	queued int
	err    error // follows the chunks
	// wanted keeps the goroutine going, and reading means that it exists. It
	// notices that it is no longer wanted only when its read returns.
	wanted, reading bool
	// onEnd, if set, is called under mu when reading ahead meets the end of the input.
	onEnd func()
}

func newInbox(a *account) *inbox {
	return &inbox{account: a, arrived: make(chan struct{}, 1), direct: true}
}

// Read returns what has been read ahead, and then reads from the connection.
func (in *inbox) Read(p []byte) (int, error) {
	for !in.direct {
		n, reading, err := in.take(p)
		if n > 0 || err != nil {
			return n, err
		}
		if in.direct = !reading; reading {
			<-in.arrived
		}
	}
	return in.account.conn.Read(p)
}

func (in *inbox) take(p []byte) (n int, reading bool, err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.chunks) == 0 {
		err, in.err = in.err, nil
		return 0, in.reading, err
	}
	n = copy(p, in.chunks[0])
	if n < len(in.chunks[0]) {
		in.chunks[0] = in.chunks[0][n:]
		in.charge(-n)
	} else {
		in.chunks[0], in.chunks = nil, in.chunks[1:]
		in.charge(-n - chunkOverhead)
	}
	return n, in.reading, nil
}

func (in *inbox) charge(n int) {
	in.queued += n
	in.account.addBacklog(n)
}

// size returns the memory that the queue takes.
func (in *inbox) size() int {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.queued
}

// hasRoom must be called under mu.
func (in *inbox) hasRoom() bool { return in.queued < minQueued || in.account.budget.hasSlack() }

// readAhead starts to queue input, and reports false if there is no room for more.
func (in *inbox) readAhead() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.err != nil {
		return true // There will be no more.
	}
	in.wanted = in.hasRoom()
	if in.wanted && !in.reading {
		in.reading, in.direct = true, false
		go in.run()
	}
	return in.wanted || in.reading
}

// watchForEnd reads ahead, and calls ended if the input ends, until stop is called. It also
// calls ended if there is no room to read on, since it could then miss the end.
func (in *inbox) watchForEnd(ended func()) (stop func()) {
	in.readAhead()
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.onEnd = ended; !in.reading {
		ended()
	}
	return func() {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.onEnd, in.wanted = nil, false
	}
}

func (in *inbox) stopReadingAhead() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.wanted = false
}

func (in *inbox) run() {
	buf := make([]byte, minReadAhead)
	for more := true; more; {
		n, err := in.account.conn.Read(buf)
		in.mu.Lock()
		if n > 0 {
			in.chunks = append(in.chunks, bytes.Clone(buf[:n]))
			in.charge(n + chunkOverhead)
		}
		more = err == nil && in.wanted && in.hasRoom()
		in.err, in.reading = err, more
		if in.onEnd != nil && !more {
			in.onEnd()
		}
		in.mu.Unlock()
		signal(in.arrived)
		if n == len(buf) && n < maxReadAhead {
			buf = make([]byte, 2*n)
		}
	}
}
