package kafkaclient

import (
	"context"
	"fmt"
	"net"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/buffers"
)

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
	kind, unknown := kmsg.Key(req.Key()), false
	err = c.with(ctx, addr, kind, func(cn *conn) (err error) {
		version, known := cn.versions[kind]
		if unknown = !known; unknown {
			return nil
		}
		req.SetVersion(min(newest, version))
		res = req.ResponseKind()
		// There is no correlation id: a connection carries one request at a time.
		pieces := append(net.Buffers{c.formatter.AppendRequest(nil, req, 0)}, rest...)
		size := length(pieces)
		be.PutUint32(pieces[0], uint32(size-4))
		if produce, ok := req.(*produceRequest); ok && produce.allowed != nil {
			if err := produce.allowed(ctx); err != nil {
				return err
			}
		}
		done := c.watch(addr, cn, size)
		if err = writeAll(cn.socket, pieces, &cn.moved); err == nil {
			body, err = cn.receive(res)
		}
		if err = done(err); err != nil {
			return err
		}
		if t, ok := res.(kmsg.ThrottleResponse); ok {
			if millis, after := t.Throttle(); millis > 0 {
				cn.mutedUntil, cn.mutedBy = c.Throttled(addr, kind, time.Duration(millis)*time.Millisecond, after), kind
			}
		}
		return nil
	})
	if unknown {
		err = fmt.Errorf("broker %s does not serve %s requests: %w", addr, kind.Name(), kafka.UnsupportedVersion)
	}
	return res, body, err
}

// Throttled notes that a broker has answered a request with a throttle time, and
// returns when that is over. Since Kafka 2.0 the wait comes after the answer, and
// is the client's duty (KIP-219).
func (c *Client) Throttled(addr string, kind kmsg.Key, wait time.Duration, after bool) time.Time {
	c.warn("a broker is throttling this client, which is over a quota; waiting as told. To go faster, raise the quota of its user or client id",
		"broker", addr, "request", kind.Name(), "wait", wait, "client_id", c.ID())
	until := time.Now()
	if after {
		until = until.Add(wait)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if kind == kmsg.Produce && until.After(c.throttledUntil) {
		c.throttledUntil = until
	}
	return until
}

// ThrottleLeft returns how much longer some broker takes no records from this client.
func (c *Client) ThrottleLeft() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(time.Until(c.throttledUntil), 0)
}

// receive reads a response into one buffer, and decodes that into res.
func (cn *conn) receive(res kmsg.Response) (body []byte, err error) {
	// Nothing is buffered between two requests, so the socket itself can be read.
	var size [4]byte
	if err := readFull(cn.socket, size[:], &cn.moved); err != nil {
		return nil, err
	}
	n := int32(be.Uint32(size[:]))
	if n < 0 {
		return nil, errMalformed
	}
	body = buffers.Get(int(n))
	if err := readFull(cn.socket, body, &cn.moved); err != nil {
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
