// Package kafka is the at-least-once Kafka transport: a consumer group that
// reads committed records, and commits an offset only after all in-sync replicas
// hold the outputs that answer it.
package kafka

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"net"
	"slices"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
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

	// Compression is the codec of the outputs: none (the default), gzip,
	// snappy, lz4 or zstd.
	Compression string

	// End, if not nil, bounds the run. Only the partitions that it names are
	// read, each from the group's committed offset to just before its End.
	// [pipeline.Run] returns once the group has committed all of them, so a
	// member that is done stays to take over from one that dies.
	End map[int32]int64

	// CommitMetadata holds, by partition, the text that is stored with each
	// offset committed. Brokers allow 4096 bytes by default. If it and End are
	// nil, the text names the topic's id, to tell it from a later namesake.
	CommitMetadata map[int32]string

	// OnLost, if set, is told how many offsets retention or deletion removed
	// from a partition before they were read. It must not block.
	OnLost func(partition int32, records int64)

	// Logger receives assignments, outages and lost input. Nil discards.
	Logger *slog.Logger
}

// WithDefaults returns a copy of c with its defaults filled in, or what is wrong
// with it. Both transports call it: it is the one place where a Config is checked.
func (c Config) WithDefaults() (Config, error) {
	c.SessionTimeout = cmp.Or(c.SessionTimeout, 10*time.Second)
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	c.Cluster.Brokers = slices.Clone(c.Cluster.Brokers)
	c.OutputTopics = slices.Clone(c.OutputTopics)
	c.End, c.CommitMetadata = maps.Clone(c.End), maps.Clone(c.CommitMetadata)
	c.Compression = cmp.Or(c.Compression, "none")
	for partition, end := range c.End {
		if partition < 0 || end < 0 {
			return c, fmt.Errorf("found the end offset %d for partition %d, but neither may be negative", end, partition)
		}
	}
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
	case !slices.Contains(kafkaclient.Compressions, c.Compression):
		return c, fmt.Errorf("the compression %q is unknown: choose none, gzip, snappy, lz4 or zstd", c.Compression)
	case c.SessionTimeout < 10*time.Millisecond || c.SessionTimeout.Milliseconds() >= math.MaxInt32:
		return c, fmt.Errorf("the session timeout %v is out of range: brokers usually allow 6s to 30m", c.SessionTimeout)
	}
	return c, nil
}
