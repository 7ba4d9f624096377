package resp

import (
	"bytes"
	"errors"
	"io"
)

// readSize is the size of a Reader's buffer, unless a reply needs more.
const readSize = 64 << 10

// Reader decodes the replies in a stream. It does its own buffering.
type Reader struct {
	// MaxReply bounds one reply's bytes. Zero means 1 GiB.
	MaxReply int

	src    io.Reader
	framer Framer
	buf    []byte // buf[start:] is unread
	start  int
}

// NewReader returns a Reader of src.
func NewReader(src io.Reader) *Reader { return &Reader{src: src} }

// Read returns the next reply, which is the caller's to keep. An error reply
// is a Value of kind [Error], not an error. The error is io.EOF between
// replies, io.ErrUnexpectedEOF within one, a [ProtocolError], or the stream's
// own; after a timeout, Read may be called again.
func (r *Reader) Read() (Value, error) {
	frame, err := r.ReadRaw()
	if err != nil {
		return Value{}, err
	}
	v, _, err := decode(bytes.Clone(frame), 0, 0)
	return v, err
}

// ReadRaw is Read without decoding or copying. The bytes are valid until the
// next call.
func (r *Reader) ReadRaw() ([]byte, error) {
	r.framer.MaxReply = r.MaxReply
	for {
		unread := r.buf[r.start:]
		n, err := r.framer.Len(unread)
		if err != nil {
			return nil, err
		}
		if n > 0 {
			r.start += n
			return unread[:n:n], nil
		}
		if err := r.fill(); err != nil {
			return nil, err
		}
	}
}

// Buffered returns how many bytes have been received but not yet returned.
func (r *Reader) Buffered() int { return len(r.buf) - r.start }

func (r *Reader) fill() error {
	unread := r.buf[r.start:]
	if len(unread) == cap(r.buf) || (len(unread) == 0 && cap(r.buf) > readSize) {
		r.buf = append(make([]byte, 0, max(readSize, 2*len(unread))), unread...)
	} else if r.start > 0 {
		r.buf = append(r.buf[:0], unread...)
	}
	r.start = 0
	n, err := io.ReadAtLeast(r.src, r.buf[len(r.buf):cap(r.buf)], 1)
	r.buf = r.buf[:len(r.buf)+n]
	if errors.Is(err, io.EOF) && len(r.buf) > 0 {
		return io.ErrUnexpectedEOF
	}
	return err
}
