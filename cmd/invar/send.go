package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

type sendOptions struct {
	clusterFlags
	inputFlags
	spec, key, topic string
	headers          []string
}

func init() { commands = append(commands, sendCommand) }

func sendCommand() *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:   "send FILE... --brokers H:P --projector SPEC [--key K]",
		Short: "Publish files as operators",
		Long: `Publish each file as one message. A file that cannot be read is named and
skipped, the others are sent, and the exit code is 1.`,
		Example: "  invar send A.npy B.csv --brokers 127.0.0.1:9092 --projector conserve",
		Args:    cobra.MinimumNArgs(1),
		RunE:    o.run,
	}
	f := cmd.Flags()
	f.StringVarP(&o.spec, "projector", "p", "", "the `spec` (default: the service's --default-projector)")
	f.StringVar(&o.key, "key", "", "the model's `name` (default: the file's, without its ending)")
	f.StringArrayVar(&o.headers, "header", nil, "a further header, as `name=value`; may be repeated")
	f.StringVar(&o.topic, "input-topic", pipeline.DefaultInputTopic, "`topic` to publish to")
	o.clusterFlags.register(f)
	o.inputFlags.register(f)
	return cmd
}

func (o *sendOptions) run(cmd *cobra.Command, paths []string) error {
	headers, err := o.messageHeaders(cmd)
	if err != nil {
		return err
	}
	client, err := o.client(warnings(cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	defer client.Close()
	if err := o.loadSides(cmd); err != nil {
		return err
	}
	ctx := cmd.Context()
	if err := client.Check(ctx, o.topic); err != nil {
		return err
	}
	var failed error
	for _, path := range paths {
		rec := pipeline.Record{Topic: o.topic, Key: []byte(o.key), Headers: headers}
		if o.key == "" {
			rec.Key = []byte(modelName(path))
		}
		if rec.Value, err = o.value(cmd, path); err != nil {
			printf(cmd.ErrOrStderr(), "invar: %v\n", err)
			failed = errReported
			continue
		}
		err := client.Publish(ctx, []pipeline.Record{rec})
		if errors.As(err, new(*pipeline.TooLargeError)) {
			printf(cmd.ErrOrStderr(), "invar: %s: too_large: %v; raise the topic's max.message.bytes\n", path, err)
			failed = errReported
			continue
		} else if err != nil {
			return fmt.Errorf("sending %s: %w", path, err)
		}
		printf(cmd.OutOrStdout(), "sent %s to %s as %s\n", path, o.topic, rec.Key)
	}
	return failed
}

func (o *sendOptions) messageHeaders(cmd *cobra.Command) ([]pipeline.Header, error) {
	var headers []pipeline.Header
	if o.spec != "" {
		if _, err := projector.Parse(o.spec); err != nil {
			if knownKinds(o.spec) {
				return nil, usagef("--projector: %w", err)
			}
			printf(cmd.ErrOrStderr(), "note: %q is no built-in kind; the service rejects it unless it knows the name\n", o.spec)
		}
		headers = append(headers, pipeline.Header{Key: pipeline.HeaderProjector, Value: []byte(o.spec)})
	}
	for _, h := range o.headers {
		name, value, ok := strings.Cut(h, "=")
		if !ok || name == "" {
			return nil, usagef("--header: %q is not of the form name=value", h)
		}
		headers = append(headers, pipeline.Header{Key: name, Value: []byte(value)})
	}
	return headers, nil
}

// knownKinds reports whether spec names only kinds that are built in. Any other
// name may be one that the service has registered or holds in its catalogue.
func knownKinds(spec string) bool {
	names, _, _ := strings.Cut(spec, ":")
	for name := range strings.SplitSeq(names, "+") {
		if !slices.ContainsFunc(projector.Kinds(), func(k projector.Kind) bool {
			return strings.EqualFold(k.Name, strings.TrimSpace(name))
		}) {
			return false
		}
	}
	return true
}
