package kafkaclient

import (
	"context"
	"net"
	"sync"
	"time"
)

// renewingConn outlives the SASL sessions of a broker that limits them, and that
// hangs up on the first request past the limit. For a group member that would
// mean a rebalance and a lost commit each time.
//
// Kafka keeps no state in a connection, so between two requests the socket can
// be exchanged for a fresh one. That needs no help from the client above, and
// unlike re-authentication it also presents a rotated certificate.
type renewingConn struct {
	redial func(context.Context) (net.Conn, time.Time, error)
	alive  context.Context
	cancel context.CancelFunc

	writing sync.Mutex // held for a whole Write

	mu                sync.Mutex
	quiet             sync.Cond // a response has been read, or none will be
	socket            net.Conn
	renewAt           time.Time
	requests, replies frames
	readBy, writeBy   time.Time
	broken            bool
}

// frames counts the length-prefixed messages in a stream.
type frames struct {
	whole  int
	prefix int // bytes seen of the current length
	left   uint32
}

func (f *frames) add(p []byte) {
	for len(p) > 0 {
		n := 1
		if f.prefix < 4 {
			f.prefix++
			f.left = f.left<<8 | uint32(p[0])
		} else {
			n = int(min(int64(f.left), int64(len(p))))
			f.left -= uint32(n)
		}
		p = p[n:]
		if f.prefix == 4 && f.left == 0 {
			f.whole++
			f.prefix = 0
		}
	}
}

func newRenewingConn(socket net.Conn, renewAt time.Time, redial func(context.Context) (net.Conn, time.Time, error)) *renewingConn {
	c := &renewingConn{redial: redial, socket: socket, renewAt: renewAt}
	c.alive, c.cancel = context.WithCancel(context.Background())
	c.quiet.L = &c.mu
	return c
}

func (c *renewingConn) Write(p []byte) (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.due() {
		if err := c.renew(); err != nil {
			_ = c.Close()
			return 0, err
		}
	}
	c.mu.Lock()
	c.requests.add(p)
	socket := c.socket
	c.mu.Unlock()
	return socket.Write(p)
}

// due reports whether the socket is to be exchanged before the next byte. If so
// it first waits for the responses that are still to come on the old one.
func (c *renewingConn) due() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.requests.prefix > 0 || c.renewAt.IsZero() || time.Now().Before(c.renewAt) {
		return false
	}
	for c.replies.whole < c.requests.whole && !c.broken {
		c.quiet.Wait()
	}
	return !c.broken
}

func (c *renewingConn) renew() error {
	fresh, renewAt, err := c.redial(c.alive)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.broken {
		_ = fresh.Close()
		return net.ErrClosed
	}
	go c.socket.Close() // nothing is in flight, and a TLS farewell may block
	c.socket, c.renewAt = fresh, renewAt
	if err := fresh.SetReadDeadline(c.readBy); err != nil {
		return err
	}
	return fresh.SetWriteDeadline(c.writeBy)
}

// Read is for responses to requests already written: no client reads ahead.
func (c *renewingConn) Read(p []byte) (int, error) {
	n, err := c.current().Read(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.replies.add(p[:n])
	c.broken = c.broken || err != nil
	c.quiet.Signal()
	return n, err
}

func (c *renewingConn) Close() error {
	c.cancel()
	c.mu.Lock()
	c.broken = true
	c.quiet.Signal()
	c.mu.Unlock()
	return c.current().Close()
}

func (c *renewingConn) current() net.Conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.socket
}

func (c *renewingConn) LocalAddr() net.Addr  { return c.current().LocalAddr() }
func (c *renewingConn) RemoteAddr() net.Addr { return c.current().RemoteAddr() }

func (c *renewingConn) SetDeadline(t time.Time) error {
	if err := c.SetReadDeadline(t); err != nil {
		return err
	}
	return c.SetWriteDeadline(t)
}

func (c *renewingConn) SetReadDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.readBy = t
	return c.socket.SetReadDeadline(t)
}

func (c *renewingConn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writeBy = t
	return c.socket.SetWriteDeadline(t)
}
