package kafkaclient

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// silentSeconds is how long a request may go without a byte moving either way.
	silentSeconds = 15

	// slowSeconds is how long bytes must have been moving for a link to be called slow.
	slowSeconds = 3

	// slowestLink, in bytes a second, is assumed where progress cannot be seen.
	slowestLink = 32 << 10

	// stepBytes is the most that is written between two signs of progress.
	stepBytes = 128 << 10
)

// watch closes cn if it falls silent before done is called. done turns the error
// that this causes into one that says so.
//
// A proxy can take in a whole request, and pass it on slowly and unseen. So a new
// connection, on which the broker has just shown life, gets time for that. It is
// the one that a retry uses.
func (c *Client) watch(addr string, cn *conn, requestBytes int) (done func(error) error) {
	limit := silentSeconds
	if !cn.used {
		limit += requestBytes / slowestLink
	}
	cn.used = true
	cn.moved.Store(0)
	w := new(struct {
		sync.Mutex
		timer          *time.Timer
		last           [3]int64
		silent, moving int // counted in ticks, so that a pause of this process is not silence
		over           bool
	})
	w.Lock()
	defer w.Unlock()
	w.timer = time.AfterFunc(time.Second, func() {
		w.Lock()
		defer w.Unlock()
		if w.over {
			return
		}
		in, out := queued(bareSocket(cn.socket))
		if now := [3]int64{cn.moved.Load(), in, out}; now != w.last {
			w.last, w.silent = now, 0
			if w.moving++; w.moving > slowSeconds {
				c.warn("the link to a broker is slow; waiting for as long as bytes move", "broker", addr, "bytes_per_second", (now[0]+in-out)/int64(w.moving))
			}
		} else if w.silent++; w.silent >= limit {
			cn.abort()
			return
		}
		w.timer.Reset(time.Second)
	})
	return func(err error) error {
		w.Lock()
		defer w.Unlock()
		w.over = true
		if w.timer.Stop(); w.silent >= limit {
			return fmt.Errorf("silent for %d s: %w", limit, os.ErrDeadlineExceeded)
		}
		return err
	}
}

// abort closes cn and drops what it has yet to send. Otherwise the system goes on
// trying, and a request that was given up may be stored after its successors.
func (cn *conn) abort() {
	if tcp, ok := bareSocket(cn.socket).(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
		_ = tcp.Close()
	}
	_ = cn.Close()
}

// bareSocket returns the socket under any layers.
func bareSocket(socket net.Conn) net.Conn {
	switch s := socket.(type) {
	case *renewingConn:
		return bareSocket(s.current())
	case *tls.Conn:
		return s.NetConn()
	default:
		return socket
	}
}

// readSteps fills p, and adds to moved as it goes.
func readSteps(socket net.Conn, p []byte, moved *atomic.Int64) error {
	for len(p) > 0 {
		n, err := io.ReadAtLeast(socket, p, 1)
		if err != nil {
			return err
		}
		p = p[n:]
		moved.Add(int64(n))
	}
	return nil
}

// writeSteps writes the pieces, uses up the slice, and adds to moved as it goes.
func writeSteps(socket net.Conn, pieces net.Buffers, moved *atomic.Int64) error {
	for len(pieces) > 0 {
		var step net.Buffers
		for i, room := 0, stepBytes; i < len(pieces) && room > 0; i++ {
			step = append(step, pieces[i][:min(len(pieces[i]), room)])
			room -= len(step[i])
		}
		n, err := step.WriteTo(socket)
		if err != nil {
			return err
		}
		pieces = after(pieces, int(n))
		moved.Add(n)
	}
	return nil
}

// after drops the first n bytes of pieces.
func after(pieces net.Buffers, n int) net.Buffers {
	for len(pieces) > 0 && n >= len(pieces[0]) {
		n, pieces = n-len(pieces[0]), pieces[1:]
	}
	if n > 0 {
		pieces[0] = pieces[0][n:]
	}
	return pieces
}
