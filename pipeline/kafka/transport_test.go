package kafka_test

import (
	"strings"
	"testing"
	"time"

	"github.com/invar-stream/invar/pipeline/internal/transporttest"
	"github.com/invar-stream/invar/pipeline/kafka"
)

var subject = transporttest.Subject{New: kafka.New}

func TestConformanceOnEmbeddedBroker(t *testing.T) {
	t.Parallel()
	transporttest.Run(t, subject, transporttest.NewCluster(t).ListenAddrs())
}

func TestFaults(t *testing.T) {
	t.Parallel()
	transporttest.RunFaults(t, subject)
}

func TestLinks(t *testing.T) {
	t.Parallel()
	transporttest.RunLinks(t, subject)
}

func TestBadConfig(t *testing.T) {
	for want, spoil := range map[string]func(*kafka.Config){
		"no broker":             func(c *kafka.Config) { c.Cluster.Brokers = nil },
		"is not HOST:PORT":      func(c *kafka.Config) { c.Cluster.Brokers = []string{"localhost"} },
		"group has no name":     func(c *kafka.Config) { c.Group = "" },
		"topic has no name":     func(c *kafka.Config) { c.InputTopic = "" },
		"both input and output": func(c *kafka.Config) { c.OutputTopics = []string{"in"} },
		"choose none, gzip":     func(c *kafka.Config) { c.Compression = "brotli" },
		"may be negative":       func(c *kafka.Config) { c.End = map[int32]int64{0: -1} },
		"out of range":          func(c *kafka.Config) { c.SessionTimeout = -time.Second },
	} {
		c := kafka.Config{Cluster: kafka.Cluster{Brokers: []string{"localhost:9092"}}, Group: "g", InputTopic: "in"}
		spoil(&c)
		if _, err := kafka.New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
