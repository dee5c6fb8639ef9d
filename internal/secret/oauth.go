package secret

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

const (
	tokenTimeout = 5 * time.Second

	// shortLife is how long a token without a stated life is used, and how
	// long an old one is used after a failure to replace it.
	shortLife = 10 * time.Second
)

// OAuth is a client of an OAuth 2 server, under the client credentials grant.
type OAuth struct {
	URL, ClientID string
	ClientSecret  func() (string, error)
	Scopes        []string
	CA            string // a PEM file of authorities to trust beside the system's
}

// Tokens checks o and returns a function that gives a valid token, from any
// goroutine. A token is replaced halfway through its life, and serves on to its
// end while the server is down.
func (o OAuth) Tokens() (func(context.Context) (string, error), error) {
	u, err := url.Parse(o.URL)
	switch {
	case err != nil || u.Host == "" || (u.Scheme != "https" && u.Scheme != "http"):
		return nil, errors.New("want a URL such as https://login.example.com/oauth2/token")
	case u.User != nil:
		return nil, errors.New("the URL holds credentials: pass the client's id and secret by their own flags")
	case u.Scheme == "http" && u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback():
		return nil, errors.New("http would send the client's secret in the clear: use https")
	}
	var (
		turn    = make(chan struct{}, 1) // a lock that can be waited for under a context
		token   *oauth2.Token
		renewAt time.Time
	)
	return func(ctx context.Context) (string, error) {
		select {
		case turn <- struct{}{}:
			defer func() { <-turn }()
		case <-ctx.Done():
			return "", ctx.Err()
		}
		if time.Now().Before(renewAt) {
			return token.AccessToken, nil
		}
		fresh, err := o.request(ctx)
		now := time.Now()
		switch {
		case err == nil && fresh.Expiry.IsZero():
			token, renewAt = fresh, now.Add(shortLife)
		case err == nil:
			token, renewAt = fresh, now.Add(fresh.Expiry.Sub(now)/2)
		case token != nil && token.Expiry.After(now):
			renewAt = now.Add(min(shortLife, token.Expiry.Sub(now)/2))
		default:
			return "", fmt.Errorf("the token URL %s://%s%s %w", u.Scheme, u.Host, u.Path, err)
		}
		return token.AccessToken, nil
	}, nil
}

// request asks for a token. Its errors continue the sentence "the token URL".
func (o OAuth) request(ctx context.Context) (*oauth2.Token, error) {
	secret, err := o.ClientSecret()
	if err != nil {
		return nil, fmt.Errorf("needs the client's secret: %w", err)
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if o.CA != "" {
		if err := addAuthorities(roots, o.CA); err != nil {
			return nil, fmt.Errorf("cannot be verified: %w", err)
		}
	}
	client := &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: roots}},
		// A redirect could carry the secret to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, oauth2.HTTPClient, client), tokenTimeout)
	defer cancel()
	config := clientcredentials.Config{ClientID: o.ClientID, ClientSecret: secret, TokenURL: o.URL, Scopes: o.Scopes}
	token, err := config.Token(ctx)
	if err == nil {
		return token, nil
	}
	// A server's own words may quote the request, so only its error code is shown.
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		answer := fmt.Sprint("HTTP ", refusal.Response.StatusCode)
		if code := refusal.ErrorCode; code != "" && !strings.Contains(code, secret) {
			answer += fmt.Sprintf(", %.40q", code)
		}
		return nil, fmt.Errorf("gives client %q no token (%s): check the URL, the client's id and secret, and the scope", o.ClientID, answer)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("cannot be reached: %w", failure.Err)
	}
	return nil, errors.New("answers without an access token: check that it is the token endpoint")
}
