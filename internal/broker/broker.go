// Package broker runs a Kafka-compatible broker inside the process, for the
// demo, for trying invar out and for tests.
//
// It neither replicates nor authenticates, so it listens on loopback only.
package broker

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"net"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
)

const (
	// MaxMessageBytes is Kafka's default limit on a record batch.
	MaxMessageBytes = 1048588
	// MaxDeadLetterBytes is the limit on the dead-letter topic, which must
	// hold the largest input together with the headers that explain it.
	MaxDeadLetterBytes = 2 << 20
	// DefaultPartitions is the number of partitions when none is given.
	DefaultPartitions = 4

	maxPartitions = 10000
	// minSessionTimeout is far below Kafka's six seconds, so that a group can
	// replace a killed member quickly.
	minSessionTimeout = 100 * time.Millisecond
)

// Topic is a topic to create at start.
type Topic struct {
	Name string
	// Partitions overrides Config.Partitions.
	Partitions int
	// MaxMessageBytes overrides Kafka's default limit.
	MaxMessageBytes int
}

// DefaultTopics returns invar's input, output, metrics and dead-letter topics.
func DefaultTopics() []Topic {
	return []Topic{
		{Name: "operators"},
		{Name: "operators.corrected"},
		{Name: "operators.metrics"},
		{Name: "operators.dead", MaxMessageBytes: MaxDeadLetterBytes},
	}
}

// Config describes a broker. The zero value is an in-memory broker on a free
// port, with the default topics.
type Config struct {
	// Port is the TCP port on 127.0.0.1; 0 picks a free one.
	Port int
	// DataDir, if set, keeps topics, records and group offsets across
	// restarts. As in Kafka, an acknowledged record outlives the process, but
	// not necessarily a power cut.
	DataDir string
	// Partitions is the partition count of new topics; 0 means
	// DefaultPartitions. A topic found in DataDir keeps the count that it has,
	// because changing it would move keys between partitions.
	Partitions int
	// Topics are created unless they exist. Nil means DefaultTopics; an empty
	// slice means none. Other topics are never created implicitly.
	Topics []Topic
	// Logger receives warnings and storage errors; nil discards them.
	Logger *slog.Logger
	// Options go to kfake after the broker's own: TLS, SASL, more nodes.
	Options []kfake.Opt
}

// Broker is a running embedded broker.
type Broker struct {
	cluster *kfake.Cluster
	addr    string
	unlock  func()
}

// Start starts a broker, which is ready for clients on return.
func Start(cfg Config) (*Broker, error) {
	if cfg.Port < 0 || cfg.Port > math.MaxUint16 {
		return nil, fmt.Errorf("port %d is out of range: give 1 to 65535, or 0 for any free port", cfg.Port)
	}
	if cfg.Partitions < 0 || cfg.Partitions > maxPartitions {
		return nil, fmt.Errorf("%d partitions is out of range: give 1 to %d", cfg.Partitions, maxPartitions)
	}
	if cfg.Topics == nil {
		cfg.Topics = DefaultTopics()
	}
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}

	opts := []kfake.Opt{
		kfake.NumBrokers(1),
		kfake.ListenFn(listen),
		kfake.ClusterID("invar"),
		kfake.DefaultNumPartitions(cmp.Or(cfg.Partitions, DefaultPartitions)),
		kfake.GroupMinSessionTimeout(minSessionTimeout),
		kfake.GroupMaxSessionTimeout(30 * time.Minute),
		kfake.WithLogger(logger{cfg.Logger}),
	}
	if cfg.Port != 0 {
		opts = append(opts, kfake.Ports(cfg.Port))
	}
	b := &Broker{unlock: func() {}}
	var err error
	if cfg.DataDir != "" {
		if b.unlock, err = lockDir(cfg.DataDir); err != nil {
			return nil, err
		}
		opts = append(opts, kfake.DataDir(cfg.DataDir))
	}
	if b.cluster, err = kfake.NewCluster(append(opts, cfg.Options...)...); err != nil {
		b.unlock()
		return nil, fmt.Errorf("cannot start the broker: %w", err)
	}
	b.addr = b.cluster.ListenAddrs()[0]

	for _, t := range cfg.Topics {
		t.Partitions = cmp.Or(t.Partitions, cfg.Partitions)
		have := len(b.cluster.PartitionInfos(t.Name))
		if have == 0 {
			if err := b.CreateTopic(t); err != nil {
				b.Close()
				return nil, err
			}
		} else if t.Partitions != 0 && t.Partitions != have {
			cfg.Logger.Warn("the stored topic keeps its partition count; use a new data directory to change it",
				"topic", t.Name, "partitions", have, "requested", t.Partitions)
		}
	}
	return b, nil
}

// CreateTopic adds a topic to the running broker.
func (b *Broker) CreateTopic(t Topic) error {
	configs := map[string]string{}
	if t.MaxMessageBytes != 0 {
		configs["max.message.bytes"] = strconv.Itoa(t.MaxMessageBytes)
	}
	if err := b.cluster.CreateTopic(t.Name, int32(t.Partitions), configs); err != nil {
		return fmt.Errorf("cannot create topic %q: %w", t.Name, err)
	}
	return nil
}

// Addr returns the broker's host:port.
func (b *Broker) Addr() string { return b.addr }

// Cluster returns the underlying cluster, for inspection and fault hooks.
func (b *Broker) Cluster() *kfake.Cluster { return b.cluster }

// Close saves the broker's state, if it has a data directory, and stops it.
// It may be called more than once.
func (b *Broker) Close() {
	b.cluster.Close()
	b.unlock()
}

// listen binds the port of address on loopback, whatever host it names.
func listen(network, address string) (net.Listener, error) {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	ln, err := net.Listen(network, net.JoinHostPort("127.0.0.1", port))
	if inUse(err) {
		return nil, fmt.Errorf("port %s on 127.0.0.1 is already in use: stop the program that holds it, or choose another port", port)
	}
	return ln, err
}
