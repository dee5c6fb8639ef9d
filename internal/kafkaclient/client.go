// Package kafkaclient is a small Kafka client on kafka-go's connections and
// franz-go's typed requests.
//
// It reads and writes record batches itself. kafka-go's Reader delivers aborted
// records and checks no CRC, its Writer reorders after a failure, and its batch
// decoder forgets where a compacted batch ends; all three copy every record.
package kafkaclient

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/pipeline"
)

const (
	connectTimeout = 3 * time.Second

	// These versions are the first to carry record batches (Kafka 0.11).
	minFetchVersion   = 4
	minProduceVersion = 3

	// warnInterval is how often a lasting condition is logged.
	warnInterval = 30 * time.Second
)

var (
	be           = binary.BigEndian
	errMalformed = errors.New("the broker's response is malformed")
)

// The client reads and writes the pipeline's own records.
type (
	Record = pipeline.Record
	Header = pipeline.Header
)

// Cluster says how to reach Kafka. It has the fields of the public
// kafka.Cluster, which converts to it.
type Cluster struct {
	Brokers         []string
	TLS             func() (*tls.Config, error)
	SASLMechanism   string
	SASLCredentials func(context.Context) (user, secret string, err error)
	SASLExtensions  map[string]string
	ClientID        string
}

// Client holds connections to one cluster. It is safe for concurrent use, and
// never asks a broker to create a topic except in [Client.CreateTopics].
type Client struct {
	cluster   Cluster
	log       *slog.Logger
	formatter *kmsg.RequestFormatter

	// accepted says that a broker has answered a request past the greeting,
	// which shows that the security settings were right at that time.
	accepted atomic.Bool

	mu     sync.Mutex
	idle   map[string][]*conn
	known  []string // brokers in the last metadata, the one that sent it first
	closed bool
	warned map[string]time.Time // by message

	throttledUntil time.Time
}

// New returns a client, which connects on first use. A nil log discards.
func New(cluster Cluster, log *slog.Logger) *Client {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	cluster.ClientID = cmp.Or(cluster.ClientID, "invar")
	return &Client{
		cluster: cluster, log: log, formatter: kmsg.NewRequestFormatter(kmsg.FormatterClientID(cluster.ClientID)),
		idle: map[string][]*conn{}, warned: map[string]time.Time{},
	}
}

// ID returns the client id, by which brokers apply quotas.
func (c *Client) ID() string { return c.cluster.ClientID }

// warn logs a message unless it has been logged lately.
func (c *Client) warn(message string, args ...any) {
	c.mu.Lock()
	due := time.Since(c.warned[message]) >= warnInterval
	if due {
		c.warned[message] = time.Now()
	}
	c.mu.Unlock()
	if due {
		c.log.Warn(message, args...)
	}
}

// Close closes the idle connections, and the others as they fall idle.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for _, conns := range c.idle {
		for _, cn := range conns {
			_ = cn.Close()
		}
	}
	clear(c.idle)
}

// conn carries one request at a time.
type conn struct {
	*protocol.Conn
	socket   net.Conn           // unwrapped, so that net.Buffers can use writev
	versions map[kmsg.Key]int16 // the newest that the broker has

	used  bool
	moved atomic.Int64 // bytes of the exchange under way

	// Until then the broker reads nothing more, as a request of that kind was over a quota.
	mutedUntil time.Time
	mutedBy    kmsg.Key
}

// guard runs one exchange under ctx, and under a timeout unless that is zero. Any
// failure closes the connection, because a late response would be taken for the
// next one's.
func (cn *conn) guard(ctx context.Context, timeout time.Duration, exchange func(*conn) error) error {
	if timeout > 0 {
		_ = cn.SetDeadline(time.Now().Add(timeout)) // it fails only when the exchange will
	}
	stop := context.AfterFunc(ctx, cn.abort)
	err := exchange(cn)
	if !stop() {
		return ctx.Err()
	}
	if err != nil {
		cn.abort()
	}
	return err
}

// with runs one exchange, of a kind of request, on a connection to addr. The
// exchange is repeated on another connection if the broker had closed an idle one.
func (c *Client) with(ctx context.Context, addr string, kind kmsg.Key, exchange func(*conn) error) error {
	for {
		cn := c.takeIdle(addr, kind)
		reused := cn != nil
		if !reused {
			var err error
			if cn, err = c.connect(ctx, addr); err != nil {
				return err
			}
		} else if wait := time.Until(cn.mutedUntil); wait > 0 && Sleep(ctx, wait) != nil {
			c.putIdle(addr, cn)
			return ctx.Err()
		}
		err := cn.guard(ctx, 0, exchange)
		if err == nil {
			c.putIdle(addr, cn)
			return nil
		}
		if !reused && hungUp(err) && !c.accepted.Load() {
			if err := c.demandsSASL(ctx, addr); err != nil {
				return err
			}
		}
		if !reused || !hungUp(err) {
			return fmt.Errorf("broker %s: %w", addr, err)
		}
	}
}

func hungUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) ||
		errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}

// takeIdle returns a connection for a kind of request, or nil. A kind that is over
// its quota gets the connection that has to wait, and the other kinds avoid it.
func (c *Client) takeIdle(addr string, kind kmsg.Key) *conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	conns, at := c.idle[addr], -1
	for i, cn := range conns {
		if cn.mutedUntil.IsZero() || time.Now().After(cn.mutedUntil) {
			at = i
		} else if cn.mutedBy == kind {
			at = i
			break
		}
	}
	if at < 0 {
		return nil
	}
	cn := conns[at]
	c.idle[addr] = slices.Delete(conns, at, at+1)
	return cn
}

// dropIdle closes the idle connections to addr.
func (c *Client) dropIdle(addr string) {
	c.mu.Lock()
	conns := c.idle[addr]
	delete(c.idle, addr)
	c.mu.Unlock()
	for _, cn := range conns {
		cn.abort()
	}
}

func (c *Client) putIdle(addr string, cn *conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		_ = cn.Close()
		return
	}
	c.idle[addr] = append(c.idle[addr], cn)
}
