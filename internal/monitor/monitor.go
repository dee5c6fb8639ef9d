// Package monitor watches a running service, and serves its metrics and its
// health over HTTP.
package monitor

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/invar-stream/invar/internal/kafkaclient"
)

// Config describes the service.
type Config struct {
	Version, Group, Input string
	Outputs               []string
	ExactlyOnce           bool
	Budget                int64
	SessionTimeout        time.Duration
	Cluster               Cluster

	// CatalogStale, if set, reports whether the catalogue's last reload failed.
	CatalogStale func() bool
}

// Cluster is what the monitor asks of Kafka, from time to time.
type Cluster interface {
	LiveBroker(context.Context) (string, error)
	Lag(ctx context.Context, group, topic string) (map[int32]int64, error)
}

// Monitor learns of the service through [Monitor.Watch], [Monitor.Observe] and
// [Monitor.Lost]. None of them allocates for a message.
type Monitor struct {
	config Config
	*metrics
	health  health
	session atomic.Pointer[session] // nil between two
}

// New returns a monitor of a service that is not yet ready.
func New(c Config) *Monitor {
	m := &Monitor{config: c}
	// A rebalance can wait a whole session for a member that has died.
	m.health.joinPatience = c.SessionTimeout + 2*patience
	m.metrics = newMetrics(c, m.status)
	return m
}

// Serve answers /metrics, /healthz and /readyz at addr, and polls the cluster,
// until stop is called. The service is unready from the end of ctx.
func (m *Monitor) Serve(ctx context.Context, addr string) (bound string, stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return "", nil, fmt.Errorf("cannot serve HTTP: %w", err)
	}
	server := &http.Server{Handler: m.handler(), ReadHeaderTimeout: 5 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute}
	go func() { _ = server.Serve(listener) }() // ends with stop
	ctx, cancel := context.WithCancel(ctx)
	m.poll(ctx)
	return listener.Addr().String(), func() { cancel(); _ = server.Close() }, nil
}

func (m *Monitor) handler() http.Handler {
	mux := http.NewServeMux()
	// Compressing would cost more memory than the page takes.
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{DisableCompression: true, MaxRequestsInFlight: 8}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "ok\n")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		switch s := m.status(); {
		case s.unready:
			http.Error(w, s.why, http.StatusServiceUnavailable)
		case s.why != "":
			_, _ = io.WriteString(w, "ok, but "+s.why+"\n")
		default:
			_, _ = io.WriteString(w, "ok\n")
		}
	})
	return mux
}

const (
	pollInterval = time.Second
	pollTimeout  = 4 * time.Second
)

// poll keeps asking two questions apart, so that one sick broker, which can hold
// up the lag, does not pass for a cluster that is gone.
func (m *Monitor) poll(ctx context.Context) {
	context.AfterFunc(ctx, m.health.stop)
	go repeat(ctx, func(ctx context.Context) {
		asked := time.Now()
		_, err := m.config.Cluster.LiveBroker(ctx)
		m.health.probed(asked, err == nil)
	})
	go repeat(ctx, func(ctx context.Context) {
		// After a failure no lag is exported: an old figure would look healthy.
		lag, _ := m.config.Cluster.Lag(ctx, m.config.Group, m.config.Input)
		m.lag.Store(&lag)
	})
}

func repeat(ctx context.Context, ask func(context.Context)) {
	for ctx.Err() == nil {
		bounded, cancel := context.WithTimeout(ctx, pollTimeout)
		ask(bounded)
		cancel()
		_ = kafkaclient.Sleep(ctx, pollInterval) // the loop ends with ctx
	}
}
