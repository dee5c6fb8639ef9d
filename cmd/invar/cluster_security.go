package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/secret"
	"github.com/invar-stream/invar/pipeline/kafka"
)

type tlsFlags struct {
	on    bool
	files secret.TLS
}

func (t *tlsFlags) register(f *pflag.FlagSet) {
	f.BoolVar(&t.on, "tls", false, "connect with TLS (the other --tls flags imply it)")
	f.StringVar(&t.files.CA, "tls-ca", "", "PEM `file` of the authorities to trust (default: the system's)")
	f.StringVar(&t.files.Cert, "tls-cert", "", "PEM `file` of the client certificate, for mutual TLS")
	f.StringVar(&t.files.Key, "tls-key", "", "PEM `file` of the client certificate's key")
	f.StringVar(&t.files.ServerName, "tls-server-name", "", "`name` that the brokers' certificates must hold (default: each one's host)")
}

func (t *tlsFlags) apply(cluster *kafka.Cluster) error {
	if !t.on && t.files == (secret.TLS{}) {
		return nil
	}
	if t.files.Key != "" && t.files.Cert == "" {
		return errors.New("--tls-key needs --tls-cert")
	}
	cluster.TLS = t.files.Config
	_, err := t.files.Config()
	return err
}

// saslFlags has no flag that takes a secret, which ps would show to everyone.
type saslFlags struct {
	mechanism, user               string
	password, token, clientSecret secret.Source
	oauth                         secret.OAuth
	extensions                    map[string]string
}

func (s *saslFlags) register(f *pflag.FlagSet) {
	s.password.Env, s.token.Env, s.clientSecret.Env = "INVAR_SASL_PASSWORD", "INVAR_SASL_TOKEN", "INVAR_SASL_CLIENT_SECRET"
	f.StringVar(&s.mechanism, "sasl-mechanism", "", "SASL `mechanism`: "+strings.Join(kafkaclient.Mechanisms, ", "))
	f.StringVar(&s.user, "sasl-username", "", "`user` for PLAIN and SCRAM")
	f.StringVar(&s.password.File, "sasl-password-file", "", "`file` that holds the password (or set "+s.password.Env+")")
	f.StringVar(&s.token.File, "sasl-token-file", "", "`file` that holds the OAUTHBEARER token (or set "+s.token.Env+")")
	f.StringVar(&s.oauth.URL, "sasl-token-url", "", "`URL` that grants OAUTHBEARER tokens for client credentials")
	f.StringVar(&s.oauth.ClientID, "sasl-client-id", "", "the client's `id` at the token URL")
	f.StringVar(&s.clientSecret.File, "sasl-client-secret-file", "", "`file` that holds the client's secret (or set "+s.clientSecret.Env+")")
	f.StringSliceVar(&s.oauth.Scopes, "sasl-scope", nil, "`scopes` to ask of the token URL")
	f.StringToStringVar(&s.extensions, "sasl-extensions", nil, "`key=value` pairs sent with an OAUTHBEARER token")
}

// apply refuses a flag that the mechanism would not use. ca is trusted for the
// token URL too.
func (s *saslFlags) apply(cluster *kafka.Cluster, ca string) (err error) {
	name := strings.ToUpper(strings.ReplaceAll(strings.TrimSpace(s.mechanism), "_", "-"))
	if name == "AWS-MSK-IAM" {
		name = kafkaclient.AWSMSKIAM
	}
	forPassword := s.user != "" || s.password.File != ""
	forGrant := s.oauth.URL != "" || s.oauth.ClientID != "" || s.clientSecret.File != "" || len(s.oauth.Scopes) > 0
	forToken := forGrant || s.token.File != "" || len(s.extensions) > 0
	choices := strings.Join(kafkaclient.Mechanisms, ", ")
	switch {
	case name == "" && (forPassword || forToken):
		return fmt.Errorf("SASL credentials were given without --sasl-mechanism: choose one of %s", choices)
	case name == "":
		return nil
	case !slices.Contains(kafkaclient.Mechanisms, name):
		return fmt.Errorf("--sasl-mechanism: %q is none of %s", s.mechanism, choices)
	case name == kafkaclient.AWSMSKIAM && (forPassword || forToken):
		return fmt.Errorf("SASL %s takes no other --sasl flag: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or use AWS's shared credentials file", name)
	case name == kafkaclient.AWSMSKIAM:
		cluster.SASLCredentials = secret.AWS
		_, _, err = secret.AWS(context.Background())
	case name != kafkaclient.OAuthBearer && forToken:
		return fmt.Errorf("SASL %s takes a user and a password; the flags for tokens need --sasl-mechanism OAUTHBEARER", name)
	case name != kafkaclient.OAuthBearer:
		cluster.SASLCredentials, err = s.passwords(name)
	case forPassword:
		return errors.New("SASL OAUTHBEARER takes no user or password: pass --sasl-token-file, or --sasl-token-url")
	case forGrant:
		cluster.SASLCredentials, err = s.grantedTokens(ca)
	default:
		cluster.SASLCredentials, err = s.storedTokens()
	}
	cluster.SASLMechanism, cluster.SASLExtensions = name, s.extensions
	return err
}

type credentials = func(context.Context) (user, secret string, err error)

func (s *saslFlags) passwords(mechanism string) (credentials, error) {
	if s.user == "" || !s.password.Given() {
		return nil, fmt.Errorf("SASL %s needs --sasl-username, and a password in --sasl-password-file or %s", mechanism, s.password.Env)
	}
	read, err := s.password.Open()
	if err != nil {
		return nil, fmt.Errorf("--sasl-password-file: %w", err)
	}
	return func(context.Context) (string, string, error) {
		password, err := read()
		return s.user, password, err
	}, nil
}

func (s *saslFlags) storedTokens() (credentials, error) {
	if !s.token.Given() {
		return nil, fmt.Errorf("SASL OAUTHBEARER needs a token in --sasl-token-file or %s, or a --sasl-token-url", s.token.Env)
	}
	read, err := s.token.Open()
	if err != nil {
		return nil, fmt.Errorf("--sasl-token-file: %w", err)
	}
	return func(context.Context) (string, string, error) {
		token, err := read()
		return "", strings.TrimSpace(token), err
	}, nil
}

func (s *saslFlags) grantedTokens(ca string) (_ credentials, err error) {
	if s.token.File != "" {
		return nil, errors.New("pass either --sasl-token-file, or --sasl-token-url with its client, not both")
	}
	if s.oauth.URL == "" || s.oauth.ClientID == "" || !s.clientSecret.Given() {
		return nil, fmt.Errorf("client credentials need --sasl-token-url, --sasl-client-id, and a secret in --sasl-client-secret-file or %s", s.clientSecret.Env)
	}
	s.oauth.CA = ca
	if s.oauth.ClientSecret, err = s.clientSecret.Open(); err != nil {
		return nil, fmt.Errorf("--sasl-client-secret-file: %w", err)
	}
	tokens, err := s.oauth.Tokens()
	if err != nil {
		return nil, fmt.Errorf("--sasl-token-url: %w", err)
	}
	return func(ctx context.Context) (string, string, error) {
		token, err := tokens(ctx)
		return "", token, err
	}, nil
}
