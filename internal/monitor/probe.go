package monitor

import (
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"time"
)

// Probe asks the service that was told to serve at host and port whether it is
// ready. If it answers that it is not, why holds its reason.
func Probe(ctx context.Context, host, port string) (ready bool, why string, err error) {
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+net.JoinHostPort(host, port)+"/readyz", nil)
	if err != nil {
		return false, "", err
	}
	resp, err := (&http.Client{Transport: &http.Transport{}}).Do(req) // through no proxy
	if err != nil {
		return false, "", err
	}
	defer func() { _ = resp.Body.Close() }()
	body, _ := io.ReadAll(io.LimitReader(resp.Body, 1024))
	return resp.StatusCode == http.StatusOK, strings.TrimSpace(string(body)), nil
}
