// Package kafkaclient is a small Kafka client on kafka-go's connections and
// franz-go's typed requests.
//
// It reads and writes record batches itself. kafka-go's Reader delivers aborted
// records and checks no CRC, its Writer reorders after a failure, and its batch
// decoder forgets where a compacted batch ends; all three copy every record.
package kafkaclient

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/buffers"
	"github.com/invar-stream/invar/pipeline"
)

const (
	clientID       = "invar"
	connectTimeout = 3 * time.Second
	requestTimeout = 15 * time.Second

	// These versions are the first to carry zstd (Kafka 2.1), and Kafka 4 still
	// serves them.
	fetchVersion      = 10
	minProduceVersion = 7
)

var (
	be           = binary.BigEndian
	formatter    = kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))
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
}

// Client holds connections to one cluster. It is safe for concurrent use, and
// never asks a broker to create a topic except in [Client.CreateTopics].
type Client struct {
	cluster Cluster
	log     *slog.Logger

	// accepted says that a broker has answered a request past the greeting,
	// which shows that the security settings were right at that time.
	accepted atomic.Bool

	mu     sync.Mutex
	idle   map[string][]*conn
	known  []string // brokers in the last metadata, the one that sent it first
	closed bool
}

// New returns a client, which connects on first use. A nil log discards.
func New(cluster Cluster, log *slog.Logger) *Client {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &Client{cluster: cluster, log: log, idle: map[string][]*conn{}}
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
}

// guard runs one exchange under ctx and a timeout. Any failure closes the
// connection, because a late response would be taken for the next one's.
func (cn *conn) guard(ctx context.Context, timeout time.Duration, exchange func(*conn) error) error {
	stop := context.AfterFunc(ctx, func() { _ = cn.Close() })
	err := cn.SetDeadline(time.Now().Add(timeout))
	if err == nil {
		err = exchange(cn)
	}
	if !stop() {
		return ctx.Err()
	}
	if err != nil {
		_ = cn.Close()
	}
	return err
}

// with runs one exchange on a connection to addr. The exchange is repeated on
// another connection if the broker had closed an idle one.
func (c *Client) with(ctx context.Context, addr string, timeout time.Duration, exchange func(*conn) error) error {
	for {
		cn := c.takeIdle(addr)
		reused := cn != nil
		if !reused {
			var err error
			if cn, err = c.connect(ctx, addr); err != nil {
				return err
			}
		}
		err := cn.guard(ctx, timeout, exchange)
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

func (c *Client) takeIdle(addr string) *conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	conns := c.idle[addr]
	if len(conns) == 0 {
		return nil
	}
	c.idle[addr] = conns[:len(conns)-1]
	return conns[len(conns)-1]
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

// call sends req to addr, and returns its response.
func call[R kmsg.Response](ctx context.Context, c *Client, addr string, req kmsg.Request) (R, error) {
	res, _, err := c.request(ctx, addr, req)
	return res.(R), err
}

// request sends req, followed by the rest of its body if that is encoded already.
// The version in req is the newest that the caller understands, and is lowered to
// the broker's. res refers to body, and is never nil.
func (c *Client) request(ctx context.Context, addr string, req kmsg.Request, rest ...[]byte) (res kmsg.Response, body []byte, err error) {
	res, newest := req.ResponseKind(), req.GetVersion()
	defer req.SetVersion(newest)
	err = c.with(ctx, addr, requestTimeout, func(cn *conn) (err error) {
		req.SetVersion(min(newest, cn.versions[kmsg.Key(req.Key())]))
		res = req.ResponseKind()
		// There is no correlation id: a connection carries one request at a time.
		pieces := append(net.Buffers{formatter.AppendRequest(nil, req, 0)}, rest...)
		be.PutUint32(pieces[0], uint32(length(pieces)-4))
		if err = writeAll(cn.socket, pieces); err == nil {
			body, err = cn.receive(res)
		}
		return err
	})
	return res, body, err
}

// receive reads a response into one buffer, and decodes that into res.
func (cn *conn) receive(res kmsg.Response) (body []byte, err error) {
	// Nothing is buffered between two requests, so the socket itself can be read.
	var size [4]byte
	if err := readFull(cn.socket, size[:]); err != nil {
		return nil, err
	}
	n := int32(be.Uint32(size[:]))
	if n < 0 {
		return nil, errMalformed
	}
	body = buffers.Get(int(n))
	if err := readFull(cn.socket, body); err != nil {
		return nil, err
	}
	in := kbin.Reader{Src: body}
	in.Int32() // correlation id
	if res.IsFlexible() {
		kmsg.SkipTags(&in)
	}
	if res.ReadFrom(in.Src) != nil {
		return nil, errMalformed
	}
	return body, nil
}
