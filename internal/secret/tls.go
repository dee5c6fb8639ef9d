package secret

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// TLS names the PEM files of a TLS client. All are optional.
type TLS struct {
	CA         string // replaces the system's authorities
	Cert, Key  string // Key may be left out if Cert holds both
	ServerName string
}

// Config reads the files as they are now.
func (t TLS) Config() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CA != "" {
		config.RootCAs = x509.NewCertPool()
		if err := addAuthorities(config.RootCAs, t.CA); err != nil {
			return nil, err
		}
	}
	if t.Cert != "" {
		pair, err := t.pair()
		if err != nil {
			return nil, err
		}
		// Sent whoever signed it, so that the broker's log says what is wrong with it.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	}
	return config, nil
}

func addAuthorities(pool *x509.CertPool, file string) error {
	pem, err := os.ReadFile(file)
	if err != nil {
		return fmt.Errorf("--tls-ca: %w", err)
	}
	if !pool.AppendCertsFromPEM(pem) {
		return fmt.Errorf("--tls-ca: %s holds no PEM certificate; export a Java trust store with `keytool -list -rfc`", file)
	}
	return nil
}

func (t TLS) pair() (tls.Certificate, error) {
	cert, err := os.ReadFile(t.Cert)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("--tls-cert: %w", err)
	}
	key := cert
	if t.Key != "" {
		if key, err = os.ReadFile(t.Key); err != nil {
			return tls.Certificate{}, fmt.Errorf("--tls-key: %w", err)
		}
	}
	pair, err := tls.X509KeyPair(cert, key)
	switch {
	case err == nil:
		return pair, nil
	case bytes.Contains(key, []byte("BEGIN ENCRYPTED")) || bytes.Contains(key, []byte("Proc-Type: 4,ENCRYPTED")):
		return pair, fmt.Errorf("--tls-key: the key for %s is encrypted; write a plain copy with `openssl pkey`", t.Cert)
	default:
		return pair, fmt.Errorf("--tls-cert %s and --tls-key must be a PEM certificate and its key: %w", t.Cert, err)
	}
}
