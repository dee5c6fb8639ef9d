// Package kafka is the at-least-once Kafka transport: a consumer group that
// reads committed records, and commits an offset only after all in-sync replicas
// hold the outputs that answer it.
package kafka

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"slices"
	"time"
)

// Config configures the transport.
type Config struct {
	Cluster Cluster

	// Group is the consumer group. A new one starts at the oldest records.
	Group string

	// InputTopic and OutputTopics must exist: none is ever created.
	InputTopic   string
	OutputTopics []string

	// SessionTimeout is how long the partitions of a member that has died
	// stay idle before the others take them: 10 s by default.
	SessionTimeout time.Duration

	// Logger receives assignments, outages and lost input. Nil discards.
	Logger *slog.Logger
}

// withDefaults is the one place where a Config is checked.
func (c Config) withDefaults() (Config, error) {
	c.SessionTimeout = cmp.Or(c.SessionTimeout, 10*time.Second)
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	c.Cluster.Brokers = slices.Clone(c.Cluster.Brokers)
	c.OutputTopics = slices.Clone(c.OutputTopics)
	for _, addr := range c.Cluster.Brokers {
		if _, port, err := net.SplitHostPort(addr); err != nil || port == "" {
			return c, fmt.Errorf("the broker address %q is not HOST:PORT; write it like localhost:9092", addr)
		}
	}
	switch {
	case len(c.Cluster.Brokers) == 0:
		return c, errors.New("no broker is named: give at least one HOST:PORT")
	case c.Group == "":
		return c, errors.New("the consumer group has no name")
	case c.InputTopic == "" || slices.Contains(c.OutputTopics, ""):
		return c, errors.New("a topic has no name")
	case slices.Contains(c.OutputTopics, c.InputTopic):
		return c, fmt.Errorf("topic %q is both input and output, so every answer would be read again: name another output", c.InputTopic)
	case c.SessionTimeout < 10*time.Millisecond || c.SessionTimeout.Milliseconds() >= math.MaxInt32:
		return c, fmt.Errorf("the session timeout %v is out of range: brokers usually allow 6s to 30m", c.SessionTimeout)
	}
	return c, nil
}
