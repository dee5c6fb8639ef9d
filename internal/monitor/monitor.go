// Package monitor serves a running service's health over HTTP.
package monitor

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// Monitor knows whether the service is ready.
type Monitor struct {
	ready atomic.Bool
}

// Watch returns t, such that the service is ready once it has joined its group.
func (m *Monitor) Watch(t pipeline.Transport) pipeline.Transport {
	return watched{Transport: t, m: m}
}

type watched struct {
	pipeline.Transport
	m *Monitor
}

func (w watched) Join(ctx context.Context) (pipeline.Session, error) {
	w.m.ready.Store(false)
	s, err := w.Transport.Join(ctx)
	w.m.ready.Store(err == nil)
	return s, err
}

// Serve answers /healthz and /readyz at addr until stop is called.
func (m *Monitor) Serve(ctx context.Context, addr string) (bound string, stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return "", nil, fmt.Errorf("cannot serve HTTP: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "ok\n")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !m.ready.Load() || ctx.Err() != nil {
			http.Error(w, "not a member of the consumer group", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = server.Serve(listener) }() // ends with stop
	return listener.Addr().String(), func() { _ = server.Close() }, nil
}
