package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/progress"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

type sendOptions struct {
	clusterFlags
	inputFlags
	storeFlag
	spec, key, topic string
	headers          []string
}

func init() { commands = append(commands, sendCommand) }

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
	headers, err := o.messageHeaders(cmd)
	if err != nil {
		return err
	}
	client, err := o.client(warnings(cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	defer client.Close()
	sources, err := o.sources(cmd, args)
	if err != nil {
		return err
	}
	if err := o.loadSides(cmd); err != nil {
		return err
	}
	ctx, s := cmd.Context(), sender{cmd: cmd, client: client}
	if s.store, err = o.openStore(ctx); err != nil {
		return err
	}
	if err := client.Check(ctx, o.topic); err != nil {
		return err
	}
	if s.limits, err = client.Limits(ctx, o.topic); err != nil {
		return err
	}
	bar := progress.New(cmd.ErrOrStderr(), "sending", int64(len(sources)))
	defer bar.Close()
	cmd.SetOut(bar.Beside(cmd.OutOrStdout()))
	cmd.SetErr(bar)
	for _, src := range sources {
		rec := pipeline.Record{Topic: o.topic, Key: []byte(cmp.Or(o.key, src.model())), Headers: headers}
		if rec.Value, err = o.value(cmd, src.path); err != nil {
			s.skip(err)
		} else if err := errors.Join(ctx.Err(), s.add(src.path, rec)); err != nil {
			return err
		}
		bar.Add(1)
	}
	if err := s.flush(); err != nil {
		return err
	}
	if len(sources) > 1 {
		printf(bar, "%d of %d files sent, %d failed\n", len(sources)-s.failed, len(sources), s.failed)
	}
	if s.failed > 0 {
		return errReported
	}
	return nil
}

// sendBatchBytes is how much a sender gathers before it publishes.
const sendBatchBytes = 4 << 20

// sender publishes files in batches, and names each once the broker has it.
type sender struct {
	cmd    *cobra.Command
	client *kafkaclient.Client
	store  pipeline.Store
	limits pipeline.SizeLimits

	paths   []string
	records []pipeline.Record
	bytes   int
	failed  int
}

func (s *sender) skip(cause error) {
	printf(s.cmd.ErrOrStderr(), "invar: %s\n", printable(cause.Error()))
	s.failed++
}

func (s *sender) add(path string, rec pipeline.Record) error {
	if limit, ok := s.limits[rec.Topic]; ok && rec.Size() > limit {
		if s.store == nil || len(rec.Value) == 0 {
			s.skip(fmt.Errorf("%s: %s: the message has %d bytes and topic %s takes %d; raise the topic's max.message.bytes, or give send and run the same --store",
				path, codec.CodeTooLarge, rec.Size(), rec.Topic, limit))
			return nil
		}
		if err := pipeline.StoreValue(s.cmd.Context(), s.store, &rec); err != nil {
			return errors.Join(s.flush(), fmt.Errorf("%s: %w", path, err))
		}
	}
	s.paths, s.records = append(s.paths, path), append(s.records, rec)
	if s.bytes += rec.Size(); s.bytes < sendBatchBytes {
		return nil
	}
	return s.flush()
}

func (s *sender) flush() error {
	for len(s.records) > 0 {
		paths, records := s.paths, s.records
		s.paths, s.records, s.bytes = nil, nil, 0
		err := s.client.Publish(s.cmd.Context(), records)
		var unsent []int
		if refusal, ok := errors.AsType[*pipeline.TooLargeError](err); ok {
			// The topic's limit is lower than it seemed: go over the rest again.
			s.limits, unsent = pipeline.SizeLimits{refusal.Topic: refusal.Size - 1}, refusal.Unsent
		} else if err != nil {
			return fmt.Errorf("sending %s and any files after it: %w", paths[0], err)
		}
		for i, rec := range records {
			if _, again := slices.BinarySearch(unsent, i); !again {
				printf(s.cmd.OutOrStdout(), "sent %s to %s as %s\n", printable(paths[i]), rec.Topic, printable(string(rec.Key)))
			} else if err := s.add(paths[i], rec); err != nil {
				return err
			}
		}
	}
	return nil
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
