package kafka

import (
	"context"
	"crypto/tls"
)

// Cluster says how to reach Kafka. Its functions are called for every new
// connection, from any goroutine, so what they return can be rotated.
//
// Credentials that the cluster refuses at the start are an error. Once it has
// accepted some, a refusal is an outage, which is logged and waited out.
type Cluster struct {
	// Brokers holds HOST:PORT of one or more brokers; they name the rest.
	Brokers []string

	// TLS, if set, encrypts every connection. An empty ServerName in its
	// result stands for the broker's host.
	TLS func() (*tls.Config, error)

	// SASLMechanism is PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER,
	// AWS_MSK_IAM, or empty for none. A connection is replaced before its
	// session expires.
	SASLMechanism string

	// SASLCredentials returns the user and the password. Under OAUTHBEARER
	// the secret is the token, and the user is not used. Under AWS_MSK_IAM
	// they are the access key and the secret key, the latter followed by a
	// space and the session token if there is one.
	SASLCredentials func(context.Context) (user, secret string, err error)

	// SASLExtensions go with an OAUTHBEARER token.
	SASLExtensions map[string]string

	// ClientID names this client in the brokers' logs and quotas: "invar" by default.
	ClientID string
}
