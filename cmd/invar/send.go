package main

import (
	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/transfer"
	"github.com/invar-stream/invar/pipeline"
)

type sendOptions struct {
	clusterFlags
	inputFlags
	storeFlag
	spec, key, topic string
	headers          []string
}

func sendCommand() *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:   "send FILE... --brokers H:P --projector SPEC [--key K]",
		Short: "Publish files as operators",
		Long: `Publish each file, and each operator file in a folder, as one message. A file that
cannot be read is named and skipped, the others are sent, and the exit code is 1.`,
		Example: "  invar send A.npy B.csv --brokers 127.0.0.1:9092 --projector conserve",
		Args:    cobra.MinimumNArgs(1),
		RunE:    o.run,
	}
	f := cmd.Flags()
	f.StringVarP(&o.spec, "projector", "p", "", "the `spec` (default: the service's --default-projector)")
	f.StringVar(&o.key, "key", "", "the model's `name` (default: the file's name, without its ending)")
	f.StringArrayVar(&o.headers, "header", nil, "a further header, as `name=value`; may be repeated")
	f.StringVar(&o.topic, "input-topic", pipeline.DefaultInputTopic, "`topic` to publish to")
	o.storeFlag.register(f)
	o.clusterFlags.register(f)
	o.inputFlags.register(f)
	return cmd
}

func (o *sendOptions) run(cmd *cobra.Command, args []string) error {
	defer heap.Govern(fileBudget)()
	reader := o.reader(cmd)
	spec, err := reader.UseSpec(o.spec, nil)
	if err != nil {
		return err
	}
	headers, err := transfer.Headers(spec, o.headers, reader.Options.Notice)
	if err != nil {
		return err
	}
	client, err := o.client(warnings(cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	defer client.Close()
	sources, err := reader.Sources(args)
	if err != nil {
		return err
	}
	if err := reader.LoadInputs(); err != nil {
		return err
	}
	store, err := o.openStore(cmd.Context())
	if err != nil {
		return err
	}
	bar, failed := showProgress(cmd, "sending", len(sources)), 0
	defer bar.Close()
	sender := transfer.Sender{
		Client: client, Reader: reader, Store: store, Topic: o.topic, Key: o.key, Headers: headers,
		Sent: func(path, key string) {
			printf(cmd.OutOrStdout(), "sent %s to %s as %s\n", printable(path), o.topic, printable(key))
			bar.Add(1)
		},
		Skipped: func(cause error) {
			printf(bar, "invar: %s\n", printable(cause.Error()))
			bar.Add(1)
			failed++
		},
	}
	if err := sender.Send(cmd.Context(), sources); err != nil {
		return err
	}
	if len(sources) > 1 {
		printf(bar, "%d of %d files sent, %d failed\n", len(sources)-failed, len(sources), failed)
	}
	return failIf(failed > 0)
}
