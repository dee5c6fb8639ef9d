package kafkaclient

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// handshakeTimeout bounds TLS, and then SASL. Both cost the broker real work.
const handshakeTimeout = 8 * time.Second

// securityError is a failure of TLS or SASL. Its text names the cause and the
// remedy, so the advice for a broker that is down is not added to it.
type securityError struct{ error }

func (e securityError) Unwrap() error { return e.error }

func securityf(format string, args ...any) error {
	return securityError{fmt.Errorf(format, args...)}
}

func insecure(err error) bool { return errors.As(err, new(securityError)) }

// Dial opens a connection that is ready for requests: encrypted, authenticated,
// and kept so for as long as it is open. Every connection is made here, the
// consumer group's and franz-go's included. Each request must get a response.
func (c *Client) Dial(ctx context.Context, addr string) (net.Conn, error) {
	cn, err := c.connect(ctx, addr)
	if err != nil {
		return nil, err
	}
	return cn.socket, nil
}

func (c *Client) connect(ctx context.Context, addr string) (*conn, error) {
	cn, renewAt, err := c.establish(ctx, addr)
	if err != nil {
		// A broker on its way out may still answer on old connections, and
		// would go on passing for a live one.
		if ctx.Err() == nil && !insecure(err) {
			c.dropIdle(addr)
		}
		return nil, err
	}
	if renewAt.IsZero() {
		return cn, nil
	}
	cn.socket = newRenewingConn(cn.socket, renewAt, func(ctx context.Context) (net.Conn, time.Time, error) {
		fresh, renewAt, err := c.establish(ctx, addr)
		if err != nil {
			return nil, renewAt, err
		}
		return fresh.socket, renewAt, nil
	})
	cn.Conn = protocol.NewConn(cn.socket, c.ID())
	return cn, nil
}

// establish opens a connection and authenticates it. The time, unless it is
// zero, is when to stop using it because its session is about to expire.
func (c *Client) establish(ctx context.Context, addr string) (cn *conn, renewAt time.Time, err error) {
	if cn, err = c.greet(ctx, addr); err != nil {
		return nil, renewAt, err
	}
	if c.cluster.SASLMechanism != "" {
		renewAt, err = c.authenticate(ctx, addr, cn)
	}
	if err == nil {
		err = cn.SetDeadline(time.Time{})
	}
	if err != nil {
		_ = cn.Close()
		return nil, renewAt, err
	}
	return cn, renewAt, nil
}

// greet opens a connection and learns the broker's versions, which is all that a
// broker allows before SASL.
func (c *Client) greet(ctx context.Context, addr string) (*conn, error) {
	d := net.Dialer{Timeout: connectTimeout}
	socket, err := d.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	certificateAsked := false
	if c.cluster.TLS != nil {
		encrypted, err := c.encrypt(ctx, addr, socket, &certificateAsked)
		if err != nil {
			_ = socket.Close()
			return nil, err
		}
		socket = encrypted
	}
	cn := &conn{Conn: protocol.NewConn(socket, c.ID()), socket: socket}
	switch err := cn.guard(ctx, connectTimeout, c.negotiate); {
	case err == nil:
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case certificateAsked && (alerted(err) || hungUp(err)):
		// In TLS 1.3 the verdict on a client comes after its handshake is over.
		return nil, certificateRefused(addr, err)
	case errors.Is(err, errTLSReply):
		return nil, securityf("the broker at %s speaks TLS: pass %s, %s if its certificate is from a private authority", addr, tlsSetting, withAuthority)
	case c.cluster.TLS == nil && hungUp(err) && !c.accepted.Load():
		return nil, fmt.Errorf("%s accepts connections but does not answer as a Kafka broker (%w); if it expects TLS, pass %s", addr, err, tlsSetting)
	default:
		return nil, fmt.Errorf("%s accepts connections but does not answer as a Kafka broker: %w", addr, err)
	}
	if cn.versions[kmsg.Fetch] < minFetchVersion || cn.versions[kmsg.Produce] < minProduceVersion {
		_ = cn.Close()
		return nil, fmt.Errorf("the broker at %s is too old: it must serve Fetch version %d and Produce version %d, as Kafka does since 0.11", addr, minFetchVersion, minProduceVersion)
	}
	return cn, nil
}

// encrypt shakes hands over socket, and notes whether the broker asked for a
// client certificate.
func (c *Client) encrypt(ctx context.Context, addr string, socket net.Conn, asked *bool) (net.Conn, error) {
	config, err := c.cluster.TLS()
	if err != nil {
		return nil, securityError{err}
	}
	if config = config.Clone(); config == nil {
		config = new(tls.Config)
	}
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(addr) // it has been dialled
	}
	choose := config.GetClientCertificate
	config.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		*asked = true
		if choose != nil {
			return choose(request)
		}
		for i := range config.Certificates {
			if request.SupportsCertificate(&config.Certificates[i]) == nil {
				return &config.Certificates[i], nil
			}
		}
		return new(tls.Certificate), nil
	}
	encrypted := tls.Client(socket, config)
	bounded, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	switch err := encrypted.HandshakeContext(bounded); {
	case err == nil:
		return encrypted, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.As(err, new(x509.HostnameError)):
		return nil, securityf("the TLS certificate of %s is for another host (%w): use a name that it holds, or pass %s", addr, err, serverNameSetting)
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return nil, securityf("the TLS certificate of %s is not trusted (%w): pass its authority's certificate as %s", addr, err, authoritySetting)
	case *asked:
		return nil, certificateRefused(addr, err)
	case !c.accepted.Load() && (hungUp(err) || bounded.Err() != nil || errors.As(err, new(tls.RecordHeaderError))):
		return nil, securityf("%s does not answer the TLS handshake (%w): if that listener is plaintext, leave out %s or use the broker's TLS port", addr, err, allTLSSettings)
	default:
		return nil, securityf("the TLS handshake with %s failed: %w", addr, err)
	}
}

func certificateRefused(addr string, err error) error {
	return securityf("the broker at %s asked for a TLS client certificate and then hung up (%w): pass %s, unexpired and from an authority that the broker trusts", addr, err, certificateSetting)
}

// alerted reports whether err is a TLS alert from the other side.
func alerted(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "remote error"
}

var errTLSReply = errors.New("the reply is a TLS alert")

func (c *Client) negotiate(cn *conn) error {
	if err := protocol.WriteRequest(cn, 0, 0, c.ID(), &apiversions.Request{}); err != nil {
		return err
	}
	// Another protocol's greeting would read as an enormous length.
	head, err := cn.Peek(4)
	switch {
	case err != nil:
		return err
	case head[0] == 21 && head[1] == 3:
		return errTLSReply
	case be.Uint32(head) > 1<<16:
		return fmt.Errorf("its reply begins %q", head)
	}
	_, msg, err := protocol.ReadResponse(cn.Conn, protocol.ApiVersions, 0)
	if err != nil {
		return err
	}
	cn.versions = map[kmsg.Key]int16{}
	shared := map[protocol.ApiKey]int16{} // for SASL, whose requests are kafka-go's
	for _, k := range msg.(*apiversions.Response).ApiKeys {
		key := protocol.ApiKey(k.ApiKey)
		cn.versions[kmsg.Key(key)], shared[key] = k.MaxVersion, key.SelectVersion(k.MinVersion, k.MaxVersion)
	}
	cn.SetVersions(shared)
	return nil
}
