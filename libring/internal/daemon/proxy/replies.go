package proxy

import (
	"bytes"
	"io"
	"strconv"

	"github.com/ringkv/ring/libring/resp"
)

// replyBuffer is the size of a replyReader's buffer, unless a reply needs more.
const replyBuffer = 64 << 10

// replyReader divides what a node sends into replies. Unlike a resp.Reader, it
// reads a large reply into memory of its own and gives that away, so that a
// value of many MiB is held once on its way to the client.
type replyReader struct {
	src    io.Reader
	framer resp.Framer
	buf    []byte // buf[start:] is unread
	start  int
}

// isLarge reports whether a reply is passed along instead of being copied.
func isLarge(reply []byte) bool { return len(reply) > keepBytes }

// next returns a reply. It is the caller's to keep if it isLarge, and otherwise
// valid until the next call.
func (r *replyReader) next() ([]byte, error) {
	for {
		unread := r.buf[r.start:]
		n, err := r.framer.Len(unread)
		if err != nil {
			return nil, err
		}
		if n == 0 {
			if err := r.fill(); err != nil {
				return nil, err
			}
			continue
		}
		reply := unread[:n:n]
		r.start += n
		if isLarge(reply) {
			if cap(r.buf) > n {
				reply = bytes.Clone(reply) // The budget would not see the rest of the buffer.
			}
			r.moveTo(max(replyBuffer, len(unread)-n))
		}
		return reply, nil
	}
}

func (r *replyReader) fill() error {
	switch unread := r.buf[r.start:]; {
	case len(unread) == cap(r.buf):
		size := bulkLength(unread)
		if size <= keepBytes {
			size = max(replyBuffer, 2*len(unread))
		}
		r.moveTo(size)
	case len(unread) == 0 && cap(r.buf) > replyBuffer:
		r.moveTo(replyBuffer)
	case r.start > 0:
		r.buf, r.start = append(r.buf[:0], unread...), 0
	}
	n, err := io.ReadAtLeast(r.src, r.buf[len(r.buf):cap(r.buf)], 1)
	r.buf = r.buf[:len(r.buf)+n]
	return err
}

// moveTo moves the unread bytes to a new buffer.
func (r *replyReader) moveTo(size int) {
	r.buf, r.start = append(make([]byte, 0, size), r.buf[r.start:]...), 0
}

// bulkLength returns the whole length of the bulk string that begins with
// prefix, or zero if it is another kind of reply.
func bulkLength(prefix []byte) int {
	if !bytes.HasPrefix(prefix, []byte("$")) {
		return 0
	}
	header, _, _ := bytes.Cut(prefix, []byte("\r\n"))
	n, err := strconv.Atoi(string(header[1:]))
	if err != nil {
		return 0
	}
	return len(header) + n + 2*len("\r\n")
}
