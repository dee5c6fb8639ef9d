package main

import (
	"log/slog"
	"net"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline/kafka"
)

// clusterFlags say how to reach Kafka, the same way for every command.
type clusterFlags struct {
	brokers  []string
	clientID string
	tls      tlsFlags
	sasl     saslFlags
}

func (c *clusterFlags) register(f *pflag.FlagSet) {
	f.StringSliceVar(&c.brokers, "brokers", nil, "Kafka brokers, as `host:port[,host:port...]`")
	f.StringVar(&c.clientID, "client-id", "invar", "`name` of this client in the brokers' logs and quotas")
	c.tls.register(f)
	c.sasl.register(f)
}

// cluster is called once in a command, so that its clients share one token.
func (c *clusterFlags) cluster() (kafka.Cluster, error) {
	if len(c.brokers) == 0 {
		return kafka.Cluster{}, usagef(`--brokers is required, such as --brokers 127.0.0.1:9092 ("invar broker" starts one there)`)
	}
	if len(c.clientID) > 255 {
		return kafka.Cluster{}, usagef("--client-id has %d bytes: give at most 255", len(c.clientID))
	}
	cluster := kafka.Cluster{ClientID: c.clientID}
	for _, addr := range c.brokers {
		addr = strings.TrimSpace(addr)
		_, port, err := net.SplitHostPort(addr)
		if err == nil {
			_, err = strconv.ParseUint(port, 10, 16)
		}
		if err != nil {
			return kafka.Cluster{}, usagef("--brokers: %q is not of the form host:port", addr)
		}
		cluster.Brokers = append(cluster.Brokers, addr)
	}
	if err := c.tls.apply(&cluster); err != nil {
		return kafka.Cluster{}, usagef("%w", err)
	}
	if err := c.sasl.apply(&cluster, c.tls.files.CA); err != nil {
		return kafka.Cluster{}, usagef("%w", err)
	}
	return cluster, nil
}

// client returns a client for a command that joins no group.
func (c *clusterFlags) client(log *slog.Logger) (*kafkaclient.Client, error) {
	cluster, err := c.cluster()
	if err != nil {
		return nil, err
	}
	return kafkaclient.New(kafkaclient.Cluster(cluster), log), nil
}
