package main

import (
	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/internal/broker"
)

func brokerCommand() *cobra.Command {
	var (
		port       uint16
		dataDir    string
		partitions = count(broker.DefaultPartitions)
	)
	cmd := &cobra.Command{
		Use:   "broker [--port N] [--data-dir D] [--partitions N]",
		Short: "Run the embedded broker, with invar's four topics",
		Long: `Run a Kafka-compatible broker for trying invar out. It neither replicates nor
authenticates, so it listens on loopback only. Its address goes to standard output
once it is ready.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			b, err := broker.Start(broker.Config{
				Port: int(port), DataDir: dataDir, Partitions: int(partitions), Logger: warnings(cmd.ErrOrStderr()),
			})
			if err != nil {
				return err
			}
			defer b.Close()
			printf(cmd.OutOrStdout(), "%s\n", b.Addr())
			printf(cmd.ErrOrStderr(), "The broker is ready; Ctrl-C stops it. Next: invar run --brokers %s\n", b.Addr())
			<-cmd.Context().Done()
			return nil
		},
	}
	f := cmd.Flags()
	f.Uint16Var(&port, "port", 9092, "TCP `port` on 127.0.0.1; 0 picks a free one")
	f.StringVar(&dataDir, "data-dir", "", "`folder` that keeps the topics across restarts (default: memory only)")
	f.Var(&partitions, "partitions", "partitions of each new topic")
	return cmd
}
