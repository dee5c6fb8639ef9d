package kafkaclient

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/aws"
	"github.com/twmb/franz-go/pkg/sasl/oauth"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"
)

// The SASL mechanisms.
const (
	Plain       = "PLAIN"
	ScramSHA256 = "SCRAM-SHA-256"
	ScramSHA512 = "SCRAM-SHA-512"
	OAuthBearer = "OAUTHBEARER"
	AWSMSKIAM   = "AWS_MSK_IAM"
)

// Mechanisms are the values of Cluster.SASLMechanism.
var Mechanisms = []string{Plain, ScramSHA256, ScramSHA512, OAuthBearer, AWSMSKIAM}

// mechanism borrows franz-go's state machines, which do no I/O. kafka-go lacks
// OAUTHBEARER, and its SCRAM normalises passwords, which brokers do not.
func (c *Client) mechanism(user, secret string) (sasl.Mechanism, error) {
	switch c.cluster.SASLMechanism {
	case Plain:
		return plain.Auth{User: user, Pass: secret}.AsMechanism(), nil
	case ScramSHA256:
		return scram.Auth{User: user, Pass: secret}.AsSha256Mechanism(), nil
	case ScramSHA512:
		return scram.Auth{User: user, Pass: secret}.AsSha512Mechanism(), nil
	case OAuthBearer:
		return oauth.Auth{Token: secret, Extensions: c.cluster.SASLExtensions}.AsMechanism(), nil
	case AWSMSKIAM:
		key, token, _ := strings.Cut(secret, " ")
		return aws.Auth{AccessKey: user, SecretKey: key, SessionToken: token, UserAgent: c.ID()}.AsManagedStreamingIAMMechanism(), nil
	default:
		return nil, securityf("the SASL mechanism %q is none of %s", c.cluster.SASLMechanism, strings.Join(Mechanisms, ", "))
	}
}

// authenticate logs in on cn. If the broker limits the session's life, it returns
// the time halfway through it, which leaves a slow broker room to read a request.
func (c *Client) authenticate(ctx context.Context, addr string, cn *conn) (renewAt time.Time, err error) {
	name := c.cluster.SASLMechanism
	if c.cluster.SASLCredentials == nil {
		return renewAt, securityf("SASL %s was chosen without credentials", name)
	}
	user, secret, err := c.cluster.SASLCredentials(ctx)
	if err != nil {
		return renewAt, securityf("no credentials for SASL %s: %w", name, err)
	}
	mechanism, err := c.mechanism(user, secret)
	if err != nil {
		return renewAt, err
	}
	err = cn.guard(ctx, handshakeTimeout, func(cn *conn) error {
		offered, code, err := cn.propose(name)
		switch {
		case err != nil:
			return err
		case code == kafka.IllegalSASLState:
			return securityf("the listener at %s does not use SASL: leave out %s, or use the broker's SASL port", addr, mechanismSetting)
		case code != 0:
			return securityf("the broker at %s does not offer the SASL mechanism %s: pass %s with one of %s%w", addr, name, mechanismSetting, offered, c.verdict(code))
		}
		renewAt, err = cn.converse(ctx, addr, mechanism)
		return err
	})
	if refusal, ok := errors.AsType[loginRefusal](err); ok {
		who, remedy := fmt.Sprintf("user %q", user), "check the user name, the password and the mechanism"
		secrets := []string{secret}
		switch name {
		case OAuthBearer:
			who, remedy = "the token", "check its expiry, audience, issuer and scope"
		case AWSMSKIAM:
			who, remedy = fmt.Sprintf("the access key %q", user), "check the key's expiry, the region, and that its policy allows kafka-cluster:Connect"
			secrets = strings.Fields(secret)
		}
		// The text is the broker's, and might quote what it was sent.
		reason := string(refusal)
		for _, s := range secrets {
			reason = strings.ReplaceAll(reason, s, "[secret]")
		}
		return renewAt, securityf("SASL %s authentication failed: the broker at %s refuses %s (%s): %s%w",
			name, addr, who, reason, remedy, c.verdict(kafka.SASLAuthenticationFailed))
	}
	if err != nil && ctx.Err() == nil && !insecure(err) {
		err = securityf("SASL %s authentication with %s broke off: %w; check the credentials and the broker's log", name, addr, err)
	}
	return renewAt, err
}

// loginRefusal is the broker's reason for refusing credentials.
type loginRefusal string

func (r loginRefusal) Error() string { return string(r) }

// verdict adds nothing to an error's text, and makes it [Permanent] at the first
// contact. Later, a refusal more likely means that a secret is being rotated.
func (c *Client) verdict(code kafka.Error) error {
	if c.accepted.Load() {
		return silent{}
	}
	return silent{code}
}

type silent struct{ cause error }

func (silent) Error() string   { return "" }
func (s silent) Unwrap() error { return s.cause }

// propose names a mechanism, and returns those that the broker offers.
func (cn *conn) propose(mechanism string) (offered string, code kafka.Error, err error) {
	msg, err := cn.RoundTrip(&saslhandshake.Request{Mechanism: mechanism})
	if err != nil {
		return "", 0, err
	}
	res := msg.(*saslhandshake.Response)
	return strings.Join(res.Mechanisms, ", "), kafka.Error(res.ErrorCode), nil
}

func (cn *conn) converse(ctx context.Context, addr string, mechanism sasl.Mechanism) (renewAt time.Time, err error) {
	session, say, err := mechanism.Authenticate(ctx, addr)
	if err != nil && mechanism.Name() == AWSMSKIAM {
		return renewAt, securityf("SASL %s needs a region, and the address %s names none: set AWS_REGION", AWSMSKIAM, addr)
	}
	for done := false; err == nil && !done; {
		sent := time.Now()
		msg, failure := cn.RoundTrip(&saslauthenticate.Request{AuthBytes: say})
		if failure != nil {
			return renewAt, failure
		}
		res := msg.(*saslauthenticate.Response)
		if res.ErrorCode != 0 {
			if res.ErrorMessage == "" {
				res.ErrorMessage = kafka.Error(res.ErrorCode).Title()
			}
			return renewAt, loginRefusal(res.ErrorMessage)
		}
		if mechanism.Name() == OAuthBearer && json.Valid(res.AuthBytes) {
			return renewAt, loginRefusal(res.AuthBytes) // RFC 7628 sends the reason as a challenge
		}
		if ms := res.SessionLifetimeMs; ms > 0 {
			const year = 365 * 24 * 3600 * 1000 // keeps the product in range
			renewAt = sent.Add(time.Duration(min(ms, year)) * time.Millisecond / 2)
		}
		done, say, err = session.Challenge(res.AuthBytes)
	}
	return renewAt, err
}

// demandsSASL explains a hang-up by a broker that wants SASL of a client that has
// none. Only such a broker answers a proposal with its mechanisms.
func (c *Client) demandsSASL(ctx context.Context, addr string) error {
	if c.cluster.SASLMechanism != "" {
		return nil
	}
	var offered string
	var code kafka.Error
	if cn, err := c.greet(ctx, addr); err == nil {
		_ = cn.guard(ctx, connectTimeout, func(cn *conn) (err error) {
			offered, code, err = cn.propose(Plain)
			return err
		})
		_ = cn.Close()
	}
	if offered == "" || code == kafka.IllegalSASLState {
		return nil
	}
	return securityf("the broker at %s demands SASL authentication: pass %s with one of %s, and credentials%w",
		addr, mechanismSetting, offered, c.verdict(kafka.SASLAuthenticationFailed))
}
